//! Spin's variables, read and parsed once for the life of an instance.

use crate::once;
use curfew_core::{
    Result,
    gate::Rules,
    settings::{FromVariables, PathRules, Variables, invalid},
    subject::AnyRole,
};
use curfew_schema::{GUARD_ROLE, GUARD_RULES, Setting, VERSION_VARIABLE, typo};
use futures::FutureExt;
use spin_sdk::variables::{self, Error};
use std::{
    any::{Any, TypeId},
    cell::RefCell,
    sync::OnceLock,
};

thread_local! {
    static PARSED: RefCell<Vec<(TypeId, &'static dyn Any)>> = const { RefCell::new(Vec::new()) };
}

/// The settings of type `T`. A failure is not kept, so the next request reads them again.
pub async fn get<T: FromVariables + 'static>() -> Result<&'static T> {
    if let Some(parsed) = kept() {
        return Ok(parsed);
    }
    // Boxed, or every later request would carry room for it.
    let parsed = T::parse(&read(T::settings().collect()).boxed_local().await?)?;
    // Another request may have parsed them meanwhile.
    Ok(kept().unwrap_or_else(|| {
        let parsed: &'static T = Box::leak(Box::new(parsed));
        PARSED.with_borrow_mut(|all| all.push((TypeId::of::<T>(), parsed)));
        parsed
    }))
}

fn kept<T: 'static>() -> Option<&'static T> {
    let is_it = |(id, _): &&(TypeId, _)| *id == TypeId::of::<T>();
    PARSED.with_borrow(|all| all.iter().find(is_it)?.1.downcast_ref())
}

/// The text of these settings, unparsed.
pub async fn read(settings: Vec<&Setting>) -> Result<Variables> {
    let mut found = Variables::default();
    for setting in settings {
        let value = match optional(setting.name).await? {
            Some(value) => value,
            None => not_granted(setting).await?.to_owned(),
        };
        found.set(setting.name, value);
    }
    Ok(found)
}

/// The value of a setting that the manifest does not grant, if the manifest is older than the setting.
async fn not_granted(setting: &Setting) -> Result<&'static str> {
    let version = match optional(VERSION_VARIABLE).await? {
        None => 1,
        Some(text) => {
            text.trim().parse().map_err(|_| invalid(VERSION_VARIABLE, "must be a number"))?
        }
    };
    let lost = || invalid(setting.name, "is not granted to this component in spin.toml");
    setting.value_if_not_granted(version).ok_or_else(lost)
}

/// `None` if the manifest does not grant it.
async fn optional(name: &str) -> Result<Option<String>> {
    match variables::get(name).await {
        Ok(value) => Ok(Some(value)),
        Err(Error::Undefined(_)) => Ok(None),
        // Spin's own report quotes the line, which may hold a secret.
        Err(_) => Err(invalid(
            name,
            "could not be read from its provider. If that is .env, any of its lines can be the cause: \
             put a value that has a space or a quote in single quotes",
        )),
    }
}

/// For what is written in a component's own part of the manifest, and may be left out.
pub(crate) async fn own(
    name: &str,
    cell: &'static OnceLock<String>,
) -> Result<Option<&'static str>> {
    let value = once(cell, async || optional(name).await.map(Option::unwrap_or_default));
    Ok(Some(value.await?.trim()).filter(|value| !value.is_empty()))
}

/// What the guard requires, from the variables of the component that it guards.
pub async fn guard_rules() -> Result<&'static Rules> {
    static CELL: OnceLock<Rules> = OnceLock::new();
    once(&CELL, async || {
        let role = restriction(GUARD_ROLE).await?;
        let rules = restriction(GUARD_RULES).await?;
        let role = Some(role.trim()).filter(|role| !role.is_empty()).map(AnyRole::one);
        Ok(Rules::Guard { role, paths: PathRules::parse(&rules)? })
    })
    .await
}

/// Absent or empty, it admits everyone who is signed in. So a name that was meant for it, or a value of
/// nothing but spaces, is an error.
async fn restriction(name: &str) -> Result<String> {
    match optional(name).await? {
        Some(value) if value.is_empty() || !value.trim().is_empty() => Ok(value),
        Some(_) => Err(invalid(name, "holds only spaces. Fill it in, or make it empty")),
        None => {
            for mistyped in typo::known(name) {
                if optional(mistyped).await?.is_some() {
                    return Err(invalid(
                        mistyped,
                        &format!("does not exist. Use `{name}` in spin.toml"),
                    ));
                }
            }
            Ok(String::new())
        }
    }
}
