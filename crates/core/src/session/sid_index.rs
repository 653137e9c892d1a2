//! From a provider's session id to its users, for notices that name nothing else.

use super::Sessions;
use crate::{
    Result,
    platform::{Clock, Store},
    store,
    subject::Subject,
};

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

    /// Drops the entries that no record needs any more. A sign-in with the same `sid` may be racing
    /// us, so we look again afterwards: either we see its record, or its own entry lands after ours.
    pub(super) async fn unindex(
        &self,
        subject: &Subject,
        sids: impl IntoIterator<Item = &str>,
    ) -> Result<()> {
        let mut sids: Vec<&str> = sids.into_iter().collect();
        if sids.is_empty() {
            return Ok(());
        }
        let before = self.snapshot(subject).await?.records;
        sids.retain(|sid| before.iter().all(|record| record.sid() != Some(sid)));
        if sids.is_empty() {
            return Ok(());
        }
        for sid in &sids {
            let mut users = self.users_of(sid).await?;
            users.retain(|user| user != subject);
            let key = self.keys.provider_session(sid);
            if users.is_empty() {
                self.platform.delete(&key).await?;
            } else {
                store::write(self.platform, &key, &users).await?;
            }
        }
        for record in self.snapshot(subject).await?.records {
            if let Some(sid) = record.sid().filter(|sid| sids.contains(sid)) {
                self.index(sid, subject).await?;
            }
        }
        Ok(())
    }
}
