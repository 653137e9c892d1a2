//! Finds a secret, a password or a role that was removed only in a rendered folder. Rendering again
//! would bring it back, and with it the tokens that it had ended.

use super::kube::secret_key;
use crate::{
    files,
    tenants::{env_file, parse_alone, split_secrets},
};
use anyhow::{Context, Result, ensure};
use curfew_core::settings::LocalUsers;
use curfew_manifest::Manifest;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

type Grants = BTreeSet<String>;
type Reader = fn(&str) -> Grants;

const SETTINGS: [(&str, Reader); 2] =
    [("token_secrets", secrets), ("local_users", passwords_and_roles)];

/// Commands change only the folder's `.env`, so `kube-secret` still holds what was last rendered.
pub fn refuse_return(
    folder: &Path,
    variables: &BTreeMap<String, String>,
    manifest: &Manifest,
) -> Result<()> {
    let path = folder.join(env_file::NAME);
    if !path.exists() {
        return Ok(());
    }
    let served = env_file::variables(&files::read_text(&path)?).with_context(|| {
        format!("cannot tell what was changed in {}. Mend it, or delete it", path.display())
    })?;
    for (name, grants) in SETTINGS {
        let served = served.get(name).map(String::as_str);
        // Nothing starts without it, so it comes from the environment, which outranks this file.
        if name == "token_secrets" && served.is_none() {
            continue;
        }
        let last = files::read_text(&folder.join("kube-secret").join(secret_key(name))).ok();
        let next = variables.get(name).map(String::as_str).or(manifest.default_of(name));
        let [last, served, next] =
            [last.as_deref(), served, next].map(|value| value.map(grants).unwrap_or_default());
        ensure!(
            last.intersection(&next).all(|grant| served.contains(grant)),
            "something was taken out of `{name}` in {0}, and rendering would bring it back. \
             Make the same change in the tenant, or delete {0} to undo it",
            path.display()
        );
    }
    Ok(())
}

fn secrets(text: &str) -> Grants {
    split_secrets(text).collect()
}

fn passwords_and_roles(text: &str) -> Grants {
    let mut grants = Grants::new();
    for user in parse_alone::<LocalUsers>("local_users", text).unwrap_or_default().iter() {
        let subject = &user.subject;
        grants.insert(format!("{subject}\npassword {}", user.credential()));
        grants.extend(user.profile.roles.iter().map(|role| format!("{subject}\nrole {role}")));
    }
    grants
}
