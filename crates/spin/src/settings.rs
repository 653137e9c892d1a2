//! Spin's variables, read and parsed once for the life of an instance.

use crate::once;
use curfew_core::{
    Result,
    settings::{
        ADDED, AccentColor, Admission, Apps, ClientSecret, DeviceBinding, Group,
        IntrospectionSecret, Lifetimes, LocalUsers, Logo, PathRules, Prompt, ProviderSettings,
        PublicUrl, Site, TrustedProxies, Variables, WebhookSecret, invalid,
    },
    subject::AnyRole,
    token::Keyring,
};
use spin_sdk::variables::{self, Error};
use std::sync::OnceLock;

/// A variable that the manifest does not grant is an error, so that no default applies by accident.
/// Only those that an older manifest lacks may be left out.
pub async fn read(names: &[&str]) -> Result<Variables> {
    let mut found = Variables::default();
    for name in names {
        let added = ADDED.iter().find(|(added, _)| added == name);
        let value = optional(name).await?.or(added.map(|(_, value)| (*value).to_owned()));
        found.set(
            *name,
            value.ok_or_else(|| invalid(name, "is not granted to this component in spin.toml"))?,
        );
    }
    Ok(found)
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

/// What the guard asks for, beyond a session.
pub struct GuardRules {
    pub role: Option<AnyRole>,
    pub paths: PathRules,
}

pub async fn guard_rules() -> Result<&'static GuardRules> {
    static CELL: OnceLock<GuardRules> = OnceLock::new();
    once(&CELL, async || {
        let role = restriction("guard_role", &["guard_roles", "guardrole", "guard_rol"]).await?;
        let rules =
            restriction("guard_rules", &["guard_rule", "guard_paths", "guard_any_role"]).await?;
        let role = Some(role.trim()).filter(|role| !role.is_empty()).map(AnyRole::one);
        Ok(GuardRules { role, paths: PathRules::parse(&rules)? })
    })
    .await
}

/// Absent or empty, it admits everyone who is signed in. So a name that was meant for it, or a value of
/// nothing but spaces, is an error.
async fn restriction(name: &str, near_misses: &[&str]) -> Result<String> {
    match optional(name).await? {
        Some(value) if value.is_empty() || !value.trim().is_empty() => Ok(value),
        Some(_) => Err(invalid(name, "holds only spaces. Fill it in, or make it empty")),
        None => {
            for miss in near_misses {
                if optional(miss).await?.is_some() {
                    return Err(invalid(
                        miss,
                        &format!("does not exist. Use `{name}` in spin.toml"),
                    ));
                }
            }
            Ok(String::new())
        }
    }
}

macro_rules! groups {
    ($($name:ident: $group:ty,)*) => {$(
        pub async fn $name() -> Result<&'static $group> {
            static CELL: OnceLock<$group> = OnceLock::new();
            once(&CELL, async || Group::parse(&read(<$group>::NAMES).await?)).await
        }
    )*};
}

groups! {
    public_url: PublicUrl,
    site: Site,
    apps: Apps,
    device_binding: DeviceBinding,
    logo: Logo,
    accent_color: AccentColor,
    keyring: Keyring,
    lifetimes: Lifetimes,
    local_users: LocalUsers,
    provider: Option<ProviderSettings>,
    client_secret: ClientSecret,
    prompt: Prompt,
    admission: Admission,
    trusted_proxies: TrustedProxies,
    webhook_secret: WebhookSecret,
    introspection_secret: IntrospectionSecret,
}
