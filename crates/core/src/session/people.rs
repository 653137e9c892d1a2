//! Finding a person by what an administrator knows of them.

use super::{LiveSession, Sessions};
use crate::{
    Result,
    directory::{Directory, DirectoryEntry, fold},
    platform::{Clock, Store},
    settings::LocalUsers,
    subject::Subject,
};
use serde::Serialize;

#[derive(Serialize)]
pub struct Person {
    subject: Subject,
    #[serde(flatten)]
    entry: DirectoryEntry,
    provider: &'static str,
}

impl<'a, P: Clock + Store> Sessions<'a, P> {
    /// Everyone with this username, address or subject, in any letter case.
    pub async fn find_people(&self, query: &str, users: &LocalUsers) -> Result<Vec<Person>> {
        let (typed, wanted) = (query.trim(), fold(query));
        let spellings = ["", "user:", "user:oidc:"].map(|start| [start, &wanted].concat());
        let is_match = |subject: &Subject, entry: &DirectoryEntry| {
            entry.names(subject).contains(&wanted) || spellings.contains(&fold(subject.as_str()))
        };
        let local = users.iter().map(|user| (&user.subject, DirectoryEntry::of(&user.profile)));
        let mut people: Vec<Person> = local
            .filter(|(subject, entry)| is_match(subject, entry))
            .map(|(subject, entry)| Person { subject: subject.clone(), entry, provider: "local" })
            .collect();

        let named = [typed, &wanted]
            .into_iter()
            .flat_map(|text| [Subject::parse(text), Subject::provider(text)]);
        let mut subjects: Vec<Subject> = named.flatten().filter(Subject::is_providers).collect();
        for name in
            spellings.iter().filter(|name| **name == wanted || name.starts_with("user:oidc:"))
        {
            subjects.extend(
                self.directory().holders(name).await?.into_iter().map(|(_, holder)| holder),
            );
        }
        subjects.sort_by(|a, b| a.as_str().cmp(b.as_str()));
        subjects.dedup();
        for subject in subjects {
            if let Some(entry) =
                self.entry_of(&subject).await?.filter(|entry| is_match(&subject, entry))
            {
                people.push(Person { subject, entry, provider: "oidc" });
            }
        }
        Ok(people)
    }

    /// A user whose sessions began before there was a directory has their names in the records.
    async fn entry_of(&self, subject: &Subject) -> Result<Option<DirectoryEntry>> {
        if let Some(entry) = self.directory().entry(subject).await? {
            return Ok(Some(entry));
        }
        let records = self.quick_snapshot(subject).await?.records;
        let latest = records.iter().max_by_key(|record| record.signed_in_at);
        Ok(latest
            .and_then(|record| record.provider_login())
            .map(|login| DirectoryEntry::of(&login.profile)))
    }

    /// Cannot fail: the session is good without it, and its next recheck tries again.
    pub(super) async fn make_findable(&self, session: &LiveSession, is_new: bool) {
        if let Some(login) = session.provider_login() {
            let outcome = self.directory().enter(&session.subject, &login.profile, is_new).await;
            outcome.unwrap_or_else(|error| error.log());
        }
    }

    pub(super) fn directory(&self) -> Directory<'a, P> {
        Directory { platform: self.platform, keys: self.keys }
    }
}
