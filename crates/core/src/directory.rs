//! Finding the provider's users by name, without listing the store.
//!
//! Each user has a directory entry with their latest names, and an index entry under each of those names.
//! The index has a few places for each name, and a user takes the first free one, counting from a place
//! that their subject decides. If two namesakes take one place in the same instant, one index entry is
//! lost until its user's next recheck puts it back.

use crate::{
    Code, Result, digest,
    platform::Store,
    store::{self, Keys},
    subject::{Profile, Subject},
};
use hmac_sha256::Hash;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// How many users can be found under one name.
const PLACES: u32 = 64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct DirectoryEntry {
    pub username: String,
    pub name: Option<String>,
    pub email: Option<String>,
}

impl DirectoryEntry {
    pub(crate) fn of(Profile { username, name, email, .. }: &Profile) -> Self {
        Self { username: username.clone(), name: name.clone(), email: email.clone() }
    }

    /// The names that the user is found by. A subject with no capitals needs no index entry.
    pub(crate) fn names(&self, subject: &Subject) -> BTreeSet<String> {
        let subject = Some(subject.as_str()).filter(|text| *text != fold(text));
        [Some(self.username.as_str()), self.email.as_deref(), subject]
            .into_iter()
            .flatten()
            .map(fold)
            .collect()
    }
}

pub(crate) fn fold(name: &str) -> String {
    name.trim().to_lowercase()
}

pub(crate) struct Directory<'a, P> {
    pub platform: &'a P,
    pub keys: Keys<'a>,
}

impl<P: Store> Directory<'_, P> {
    pub async fn entry(&self, subject: &Subject) -> Result<Option<DirectoryEntry>> {
        store::read(self.platform, &self.keys.directory_entry(subject)).await
    }

    /// `profile` replaces the entry only if it `is_latest`: an older session may have an older name.
    pub async fn enter(&self, subject: &Subject, profile: &Profile, is_latest: bool) -> Result<()> {
        let stored = self.entry(subject).await?;
        let entry =
            stored.clone().filter(|_| !is_latest).unwrap_or_else(|| DirectoryEntry::of(profile));
        let names = entry.names(subject);
        if stored.as_ref() != Some(&entry) {
            // First, or a sweep would take the index entries for stale.
            store::write(self.platform, &self.keys.directory_entry(subject), &entry).await?;
            for dropped in &stored.map(|old| old.names(subject)).unwrap_or_default() - &names {
                for (key, _) in self.holders(&dropped).await?.iter().filter(|(_, s)| s == subject) {
                    self.platform.delete(key).await?;
                }
            }
        }
        for name in &names {
            self.take_place(name, subject).await?;
        }
        Ok(())
    }

    async fn take_place(&self, name: &str, subject: &Subject) -> Result<()> {
        let first = digest::bucket(Hash::hash(subject.as_str().as_bytes()), PLACES);
        for step in 0..PLACES {
            let key = self.keys.name(name, (first + step) % PLACES);
            match store::read::<Subject>(self.platform, &key).await? {
                None => return store::write(self.platform, &key, subject).await,
                Some(holder) if holder == *subject => return Ok(()),
                Some(_) => {}
            }
        }
        let why = format!("Over 64 users share a name with {subject}, who cannot be found by it.");
        Code::Internal.because(why).log();
        Ok(())
    }

    /// Each index entry's key and user. The user's directory entry says whether they still have the name.
    pub async fn holders(&self, name: &str) -> Result<Vec<(String, Subject)>> {
        let keys: Vec<String> = (0..PLACES).map(|place| self.keys.name(name, place)).collect();
        let values = self.platform.get_many(&keys).await?;
        Ok(keys
            .into_iter()
            .zip(values)
            .filter_map(|(key, value)| Some((key, store::decode(&value?)?)))
            .collect())
    }

    /// The user of the index entry under `key`, if their directory entry still has that name.
    pub async fn rightful_holder(&self, key: &str) -> Result<Option<Subject>> {
        let Some(subject) = store::read::<Subject>(self.platform, key).await? else {
            return Ok(None);
        };
        let names =
            self.entry(&subject).await?.map(|entry| entry.names(&subject)).unwrap_or_default();
        let is_under = |name: &String| (0..PLACES).any(|place| self.keys.name(name, place) == key);
        Ok(names.iter().any(is_under).then_some(subject))
    }
}
