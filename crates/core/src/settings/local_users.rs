//! The users who sign in with a password.

use super::{FromVariables, Group, Secret, Variables, invalid};
use crate::{
    Error, Result, digest,
    subject::{Profile, Subject},
};
use argon2::{Params, PasswordHash};
use serde::Deserialize;
use std::{collections::BTreeMap, sync::OnceLock};

const MAX_USERS: usize = 10_000;
/// Each password check takes this much of a node, so a typo in a hash must not demand gigabytes.
const MAX_HASH_KIB: u32 = 128 * 1024;
const MAX_HASH_PASSES: u32 = 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    username: String,
    password_hash: String,
    roles: Option<Vec<String>>,
    name: Option<String>,
    email: Option<String>,
}

pub struct LocalUser {
    pub subject: Subject,
    pub password_hash: Secret,
    pub(crate) hash_kib: u32,
    pub(crate) hash_passes: u32,
    pub profile: Profile,
    credential: OnceLock<String>,
}

impl LocalUser {
    /// Changes with the password. A session keeps the value it began with.
    pub fn credential(&self) -> &str {
        self.credential.get_or_init(|| digest::fingerprint(self.password_hash.expose()))
    }
}

#[derive(Default)]
pub struct LocalUsers(BTreeMap<String, LocalUser>);

impl LocalUsers {
    pub fn get(&self, subject: &Subject) -> Option<&LocalUser> {
        self.0.get(subject.as_str())
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &LocalUser> {
        self.0.values()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromVariables for LocalUsers {
    const GROUPS: &'static [Group] = &[Group::LocalUsers];

    fn parse(variables: &Variables) -> Result<Self> {
        let text = variables.get("local_users").unwrap_or("[]");
        let entries: Vec<Entry> = serde_json::from_str(text).map_err(unreadable)?;
        if entries.len() > MAX_USERS {
            return Err(invalid("local_users", "lists more than 10,000 users"));
        }
        let mut users = BTreeMap::new();
        for (index, entry) in entries.into_iter().enumerate() {
            let wrong =
                |problem| invalid("local_users", &format!("has {problem} in entry {}", index + 1));
            let user = entry.into_user().map_err(wrong)?;
            if users.insert(user.subject.to_string(), user).is_some() {
                return Err(wrong("a repeated username (names ignore case)"));
            }
        }
        Ok(Self(users))
    }
}

/// serde quotes the values that it dislikes, so only its position and missing fields are passed on.
fn unreadable(error: serde_json::Error) -> Error {
    let message = error.to_string();
    let problem = if message.starts_with("missing field") {
        format!("has a {message}")
    } else {
        format!(
            "must be a JSON array of {{username, password_hash, roles?, name?, email?}}, with no \
             other field; look at line {} column {}",
            error.line(),
            error.column()
        )
    };
    invalid("local_users", &problem)
}

impl Entry {
    fn into_user(self) -> Result<LocalUser, &'static str> {
        let subject = Subject::local(&self.username);
        let subject = subject.ok_or("a username that is empty, over 255 bytes or holds a colon")?;
        let hash = self.password_hash.trim();
        let params = check_hash(hash)?;
        let text =
            |value: Option<String>| value.map(|v| v.trim().to_owned()).filter(|v| !v.is_empty());
        let roles = self.roles.into_iter().flatten().filter_map(|role| text(Some(role)));
        let profile = Profile {
            username: self.username.trim().to_lowercase(),
            name: text(self.name),
            email: text(self.email),
            roles: roles.collect(),
        };
        if !profile.fits() {
            return Err("a name, email or roles past their limits");
        }
        let (hash_kib, hash_passes) = (params.m_cost(), params.t_cost());
        Ok(LocalUser {
            subject,
            password_hash: Secret::new(hash),
            hash_kib,
            hash_passes,
            profile,
            credential: OnceLock::new(),
        })
    }
}

fn check_hash(text: &str) -> Result<Params, &'static str> {
    const NOT_ARGON2ID: &str = "a password_hash that is not an Argon2id PHC string (in .env, put \
                                the value in single quotes, or each $ is expanded)";
    let hash = PasswordHash::new(text).map_err(|_| NOT_ARGON2ID)?;
    let params = Params::try_from(&hash).map_err(|_| NOT_ARGON2ID)?;
    let known_version = matches!(hash.version, None | Some(16 | 19));
    if hash.algorithm.as_str() != "argon2id" || hash.hash.is_none() || !known_version {
        return Err(NOT_ARGON2ID);
    }
    if params.m_cost() > MAX_HASH_KIB || params.t_cost() > MAX_HASH_PASSES {
        return Err("a password_hash that needs more than 128 MiB or 16 passes");
    }
    Ok(params)
}
