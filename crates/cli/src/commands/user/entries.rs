//! Changing one entry of `local_users`, where that setting is kept.

use crate::tenants::{Tenant, parse_alone};
use anyhow::{Context, Result, ensure};
use curfew_core::{settings::LocalUsers, subject::Subject};
use serde_json::{Map, Value};
use std::path::PathBuf;

const SETTING: &str = "local_users";

pub fn add(tenant: &Tenant, subject: &Subject, entry: Value) -> Result<PathBuf> {
    update(tenant, |entries| {
        ensure!(
            position(entries, subject).is_err(),
            "{subject} exists, and is left as it is. Use `curfew user passwd` or `curfew user roles`"
        );
        entries.push(entry);
        Ok(())
    })
}

/// Fails if there is no such user, or if they could not be changed.
pub fn require(tenant: &Tenant, subject: &Subject) -> Result<()> {
    tenant.writable(SETTING)?;
    tenant.group::<LocalUsers>()?.get(subject).map(drop).with_context(|| unknown(subject))
}

pub fn change(
    tenant: &Tenant,
    subject: &Subject,
    edit: impl FnOnce(&mut Map<String, Value>) -> Result<()>,
) -> Result<PathBuf> {
    update(tenant, |entries| {
        let at = position(entries, subject)?;
        edit(entries.get_mut(at).and_then(Value::as_object_mut).with_context(|| unknown(subject))?)
    })
}

pub fn remove(tenant: &Tenant, subject: &Subject) -> Result<PathBuf> {
    update(tenant, |entries| position(entries, subject).map(|at| _ = entries.remove(at)))
}

fn position(entries: &[Value], subject: &Subject) -> Result<usize> {
    let subject_of = |entry: &Value| Subject::local(entry.get("username")?.as_str()?);
    let at = entries.iter().position(|entry| subject_of(entry).as_ref() == Some(subject));
    at.with_context(|| unknown(subject))
}

fn unknown(subject: &Subject) -> String {
    format!("there is no local user {subject}. `curfew user list` shows who there is")
}

fn update(tenant: &Tenant, edit: impl FnOnce(&mut Vec<Value>) -> Result<()>) -> Result<PathBuf> {
    tenant.update(SETTING, |present| {
        // First, because its report of a mistake quotes no hash.
        check(present)?;
        let mut entries =
            if present.is_empty() { Vec::new() } else { serde_json::from_str(present)? };
        edit(&mut entries)?;
        let text = serde_json::to_string(&entries)?;
        check(&text).map(|()| text)
    })
}

fn check(text: &str) -> Result<()> {
    Ok(parse_alone::<LocalUsers>(SETTING, text).map(drop)?)
}
