//! Ending sessions on the provider's word.
//!
//! A notice ends only sessions that began before it, by the provider's own clock, so a late one is
//! harmless. That clock counts whole seconds, so recent notices are also remembered: a replay must
//! not end a session that began in the same second as the original.

use super::{Record, Sessions};
use crate::{
    Code, Result,
    audit::{Action, Event},
    digest,
    platform::{Clock, Millis, Store},
    store,
    subject::{Caller, Subject},
};
use hmac_sha256::Hash;
use serde::{Deserialize, Serialize};

const BUCKETS: u32 = 1024;
const KEPT_PER_BUCKET: usize = 16;

/// Proof that the provider has ended a session, or all of a user's. It names one or both.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notice {
    pub(crate) subject: Option<Subject>,
    pub(crate) sid: Option<String>,
    /// Its time and a fingerprint. A front-channel notice has neither.
    pub(crate) stamp: Option<(Millis, String)>,
    /// For the audit trail.
    pub(crate) channel: String,
}

impl Notice {
    fn covers(&self, subject: &Subject, record: &Record, began_by: Option<Millis>) -> bool {
        let Some(login) = record.provider_login() else { return false };
        let same_session = match (&self.sid, &login.sid) {
            (Some(ended), Some(ours)) => ended == ours,
            // We were given no `sid` at sign-in, so this may be the session that is meant.
            (Some(_), None) => self.subject.is_some(),
            (None, _) => true,
        };
        same_session
            && self.subject.as_ref().is_none_or(|named| named == subject)
            && began_by.is_none_or(|limit| login.issued_at <= limit)
    }

    fn name(&self) -> &str {
        self.subject.as_ref().map(Subject::as_str).or(self.sid.as_deref()).unwrap_or_default()
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    pub async fn apply(&self, notice: Notice, caller: &Caller) -> Result<()> {
        let key = self.notices_key(notice.name());
        let mut recent: Vec<Notice> = store::read(self.platform, &key).await?.unwrap_or_default();
        if notice.stamp.is_some() && recent.iter().any(|seen| seen.stamp == notice.stamp) {
            return Ok(());
        }
        let subjects = match (&notice.subject, &notice.sid) {
            (Some(subject), _) => vec![subject.clone()],
            (None, Some(sid)) => self.users_of(sid).await?,
            (None, None) => Vec::new(),
        };
        let sent_at = notice.stamp.as_ref().map(|(at, _)| *at);
        for subject in &subjects {
            let records = self.snapshot(subject).await?.records;
            let ended: Vec<_> =
                records.iter().filter(|r| notice.covers(subject, r, sent_at)).collect();
            if !ended.is_empty() {
                let event = Event::new(Action::ProviderLogout, Some(subject), caller);
                let outcome = self.remove(subject, &ended).await;
                self.audited(event.detail(&notice.channel), outcome).await?;
            }
        }
        // Remembered last, so that a notice which failed halfway can be sent again. An unsigned one
        // is not remembered at all: anyone can send those.
        if notice.stamp.is_some() {
            recent.insert(0, notice);
            recent.truncate(KEPT_PER_BUCKET);
            store::write(self.platform, &key, &recent).await?;
        }
        Ok(())
    }

    /// Whether a notice with these names, which nobody has verified, could end anything.
    pub(crate) async fn could_end(
        &self,
        subject: Option<&Subject>,
        sid: Option<&str>,
    ) -> Result<bool> {
        Ok(match (subject, sid) {
            (Some(subject), _) => self.handed_out(subject).await? > 0,
            (None, Some(sid)) => !self.users_of(sid).await?.is_empty(),
            (None, None) => false,
        })
    }

    /// A notice can arrive between the provider's issuing an ID token and our writing its record.
    pub(super) async fn refuse_if_overtaken(
        &self,
        subject: &Subject,
        record: &Record,
    ) -> Result<()> {
        let Some(login) = record.provider_login() else { return Ok(()) };
        let names = login.sid.as_deref().into_iter().chain([subject.as_str()]);
        let keys: Vec<String> = names.map(|name| self.notices_key(name)).collect();
        let buckets = self.platform.get_many(&keys).await?.into_iter().flatten();
        let mut recent = buckets.filter_map(|bytes| store::decode::<Vec<Notice>>(&bytes)).flatten();
        // Within one second the order is unknown, and the notice got here first.
        let second_before =
            |notice: &Notice| notice.stamp.as_ref().map(|(at, _)| at.saturating_sub(1000));
        if recent.any(|notice| notice.covers(subject, record, second_before(&notice))) {
            let event = Event::new(Action::LoginFailed, Some(subject), &record.caller);
            self.audit(event.detail(&Code::ProviderRefused.name())).await;
            self.remove(subject, &[record]).await?;
            let why = "The provider ended this session while you were signing in. Sign in again.";
            return Err(Code::ProviderRefused.because(why));
        }
        Ok(())
    }

    fn notices_key(&self, name: &str) -> String {
        self.keys.notices(digest::bucket(Hash::hash(name.as_bytes()), BUCKETS))
    }
}
