//! Clearing away what users who never return leave behind. It is safe beside running nodes: at worst
//! a sign-in that takes a slot in the instant it is swept must be repeated.

use super::{Sessions, parts::Part};
use crate::{
    Result,
    audit::{Action, Trail},
    platform::{Clock, Millis, Store},
    store,
    subject::Subject,
};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Swept {
    pub users_seen: usize,
    pub users_removed: usize,
    pub keys_removed: usize,
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// `listing` is the tenant's keys. A cut-off is kept until every token from before it has expired.
    pub async fn sweep(
        &self,
        listing: &[String],
        session_lasts: Millis,
        dry_run: bool,
    ) -> Result<Swept> {
        let mut by_user: BTreeMap<String, Vec<&String>> = BTreeMap::new();
        for key in listing {
            if let Some(subject) = self.keys.owner(key) {
                by_user.entry(subject.to_string()).or_default().push(key);
            }
        }
        let mut swept = Swept { users_seen: by_user.len(), ..Swept::default() };
        let mut gone = BTreeSet::new();
        for (subject, keys) in by_user {
            let subject = Subject::restore(subject);
            let removed = self.sweep_user(&subject, &keys, session_lasts, dry_run).await?;
            gone.extend((removed == keys.len()).then(|| subject.to_string()));
            swept.keys_removed += removed;
        }
        swept.users_removed = gone.len();
        let prefix = self.keys.names();
        for key in listing.iter().filter(|key| key.starts_with(&prefix)) {
            let holder = self.directory().rightful_holder(key).await?;
            if holder.is_none_or(|holder| dry_run && gone.contains(holder.as_str())) {
                swept.keys_removed += self.discard([key.clone()], &[key], dry_run).await?;
            }
        }
        let prefix = self.keys.provider_sessions();
        for key in listing.iter().filter(|key| key.starts_with(&prefix)) {
            if !self.index_entry_is_needed(key).await? {
                swept.keys_removed += self.discard([key.clone()], &[key], dry_run).await?;
            }
        }
        Ok(swept)
    }

    /// Records go before the cut-off that may be holding them down. Returns how many of `keys` went.
    async fn sweep_user(
        &self,
        subject: &Subject,
        keys: &[&String],
        session_lasts: Millis,
        dry_run: bool,
    ) -> Result<usize> {
        let now = self.platform.now();
        let mut slots: Vec<u32> =
            keys.iter().filter_map(|key| key.rsplit('|').next()?.parse().ok()).collect();
        slots.sort_unstable();
        slots.dedup();
        let snapshot = self.read(subject, slots.iter().copied()).await?;

        let mut stale = Vec::new();
        let mut in_use = false;
        for slot in slots {
            let key = self.key(subject, slot, Part::Record);
            let keep = match snapshot.in_slot(slot) {
                Some(record) => record.is_live(snapshot.revoked_before, now),
                // Written this instant, or by a newer release.
                None => self.platform.get(&key).await?.is_some(),
            };
            in_use |= keep;
            if !keep {
                stale.extend(Part::ALL.map(|part| self.key(subject, slot, part)));
            } else if !dry_run {
                // An earlier release's sweep may have deleted the counter under it.
                self.keep_in_reach(subject, slot).await?;
            }
        }
        let expired = snapshot.records.iter().filter(|record| !dry_run && record.expires_at <= now);
        for record in expired {
            let event =
                record.ending(subject, snapshot.revoked_before, now, Action::SessionExpired);
            if let Some(mut event) = event {
                // The command's standard output is its report, and no log.
                Trail::new(self.platform, self.keys).store(&mut event).await?;
            }
        }
        let removed = self.discard(stale, keys, dry_run).await?;
        let may_go = !in_use && snapshot.revoked_before.saturating_add(session_lasts) < now;
        if !may_go || !(dry_run || self.delete_counter(subject).await?) {
            return Ok(removed);
        }
        let counter = [self.keys.slot_counter(subject), self.keys.sweep_marker(subject)];
        let last = [self.keys.revoked_before(subject), self.keys.directory_entry(subject)];
        let last = self.discard(last, keys, dry_run).await?;
        Ok(removed + counter.iter().filter(|key| keys.contains(key)).count() + last)
    }

    async fn index_entry_is_needed(&self, key: &str) -> Result<bool> {
        let users: Vec<Subject> = store::read(self.platform, key).await?.unwrap_or_default();
        for subject in &users {
            let snapshot = self.snapshot(subject).await?;
            let mut sids = snapshot.live(self.platform.now()).filter_map(|record| record.sid());
            if sids.any(|sid| self.keys.provider_session(sid) == key) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Deletes those of `stale` that were listed, and counts them.
    async fn discard(
        &self,
        stale: impl IntoIterator<Item = String>,
        listed: &[&String],
        dry_run: bool,
    ) -> Result<usize> {
        let stale: Vec<String> = stale.into_iter().filter(|key| listed.contains(&key)).collect();
        for key in stale.iter().filter(|_| !dry_run) {
            self.platform.delete(key).await?;
        }
        Ok(stale.len())
    }
}
