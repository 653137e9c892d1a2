//! From a provider's session id to its users, for notices that name nothing else.

use super::{Record, Sessions};
use crate::{
    Result,
    platform::{Clock, Store},
    store,
    subject::Subject,
};
use futures::future::try_join_all;
use std::collections::BTreeSet;

/// Some providers keep one session for all the accounts in a browser.
const MAX_USERS_PER_SID: usize = 16;

impl<P: Clock + Store> Sessions<'_, P> {
    pub(super) async fn users_of(&self, sid: &str) -> Result<Vec<Subject>> {
        Ok(store::read(self.platform, &self.keys.provider_session(sid)).await?.unwrap_or_default())
    }

    /// Call it after the record is written; `unindex` counts on that.
    pub(super) async fn index(&self, sid: &str, subject: &Subject) -> Result<()> {
        let mut users = self.users_of(sid).await?;
        users.retain(|user| user != subject);
        users.insert(0, subject.clone());
        users.truncate(MAX_USERS_PER_SID);
        store::write(self.platform, &self.keys.provider_session(sid), &users).await
    }

    /// Drops the entries of records that are `gone`, unless one that is `kept` shares them.
    pub(super) async fn unindex<'r>(
        &self,
        subject: &Subject,
        gone: impl IntoIterator<Item = &'r Record>,
        kept: impl IntoIterator<Item = &'r Record>,
    ) -> Result<()> {
        let sids = &sids_of(gone) - &sids_of(kept);
        if sids.is_empty() {
            return Ok(());
        }
        self.drop_entries(subject, &sids).await?;
        self.restore_entries(subject, &sids, &self.quick_snapshot(subject).await?.records).await
    }

    /// A sign-in with the same `sid` may be racing us, so read the records afterwards and give them to
    /// `restore_entries`: either we see its record, or its own entry lands after ours.
    pub(super) async fn drop_entries(&self, subject: &Subject, sids: &Sids<'_>) -> Result<()> {
        try_join_all(sids.iter().map(|sid| async {
            let mut users = self.users_of(sid).await?;
            users.retain(|user| user != subject);
            let key = self.keys.provider_session(sid);
            if users.is_empty() {
                self.platform.delete(&key).await
            } else {
                store::write(self.platform, &key, &users).await
            }
        }))
        .await
        .map(drop)
    }

    pub(super) async fn restore_entries<'r>(
        &self,
        subject: &Subject,
        dropped: &Sids<'r>,
        records: impl IntoIterator<Item = &'r Record>,
    ) -> Result<()> {
        for sid in &sids_of(records) & dropped {
            self.index(sid, subject).await?;
        }
        Ok(())
    }
}

type Sids<'r> = BTreeSet<&'r str>;

pub(super) fn sids_of<'r>(records: impl IntoIterator<Item = &'r Record>) -> Sids<'r> {
    records.into_iter().filter_map(Record::sid).collect()
}
