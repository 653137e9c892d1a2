//! A secret, a password or a role that was withdrawn in a rendered folder alone. Rendering again
//! would bring it back, and with it the tokens that it had ended.

use super::kube::secret_key;
use crate::{files, secret, tenants::env_file};
use anyhow::{Result, ensure};
use curfew_core::settings::{Group, LocalUsers, Variables};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

type Grants = BTreeSet<String>;
type Reader = fn(&str) -> Grants;

const SETTINGS: [(&str, Reader); 2] =
    [("token_secrets", secrets), ("local_users", passwords_and_roles)];

/// Commands change only the folder's `.env`, so `kube-secret` still holds what was last rendered.
pub fn refuse_return(folder: &Path, variables: &BTreeMap<String, String>) -> Result<()> {
    let path = folder.join(env_file::NAME);
    let Ok(served) = files::read_text(&path).and_then(|text| env_file::variables(&text)) else {
        return Ok(());
    };
    for (name, grants) in SETTINGS {
        let last = files::read_text(&folder.join("kube-secret").join(secret_key(name))).ok();
        let [last, served, next] = [last.as_ref(), served.get(name), variables.get(name)]
            .map(|value| value.map(|value| grants(value)).unwrap_or_default());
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
    secret::split(text).collect()
}

fn passwords_and_roles(text: &str) -> Grants {
    let mut variables = Variables::default();
    variables.set("local_users", text);
    let mut grants = Grants::new();
    for user in LocalUsers::parse(&variables).unwrap_or_default().iter() {
        let subject = &user.subject;
        grants.insert(format!("{subject}\npassword {}", user.credential()));
        grants.extend(user.profile.roles.iter().map(|role| format!("{subject}\nrole {role}")));
    }
    grants
}
