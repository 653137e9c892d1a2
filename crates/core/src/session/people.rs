//! Finding a person by what an administrator knows of them.

use super::{LiveSession, Sessions};
use crate::{
    Result,
    directory::{Card, Directory, fold},
    platform::{Clock, Store},
    settings::LocalUsers,
    subject::Subject,
};
use serde::Serialize;

#[derive(Serialize)]
pub struct Person {
    subject: Subject,
    #[serde(flatten)]
    card: Card,
    provider: &'static str,
}

impl<'a, P: Clock + Store> Sessions<'a, P> {
    /// Everyone with this username, address or subject, in any letter case.
    pub async fn find_people(&self, query: &str, users: &LocalUsers) -> Result<Vec<Person>> {
        let (typed, wanted) = (query.trim(), fold(query));
        let spellings = ["", "user:", "user:oidc:"].map(|start| [start, &wanted].concat());
        let is_match = |subject: &Subject, card: &Card| {
            card.names(subject).contains(&wanted) || spellings.contains(&fold(subject.as_str()))
        };
        let local = users.iter().map(|user| (&user.subject, Card::of(&user.profile)));
        let mut people: Vec<Person> = local
            .filter(|(subject, card)| is_match(subject, card))
            .map(|(subject, card)| Person { subject: subject.clone(), card, provider: "local" })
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
            if let Some(card) =
                self.card_of(&subject).await?.filter(|card| is_match(&subject, card))
            {
                people.push(Person { subject, card, provider: "oidc" });
            }
        }
        Ok(people)
    }

    /// A session from before there were cards has its names in its record.
    async fn card_of(&self, subject: &Subject) -> Result<Option<Card>> {
        if let Some(card) = self.directory().card(subject).await? {
            return Ok(Some(card));
        }
        let records = self.quick_snapshot(subject).await?.records;
        let latest = records.iter().max_by_key(|record| record.signed_in_at);
        Ok(latest.and_then(|record| record.provider_login()).map(|login| Card::of(&login.profile)))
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
