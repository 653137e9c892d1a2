//! Signing out.

use super::{LiveSession, Record, Sessions, local_profile, sid_index::sids_of, slots::Snapshot};
use crate::{
    Code, Result,
    audit::{Action, Event, Trail},
    platform::{Clock, Store},
    settings::LocalUsers,
    subject::{Caller, Subject},
};
use futures::future::try_join_all;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Everywhere,
    Device,
}

impl Scope {
    fn detail(self) -> &'static str {
        match self {
            Self::Everywhere => "everywhere",
            Self::Device => "device",
        }
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// Takes a live session, so a thief with a dead token cannot keep signing its owner out.
    pub async fn sign_out(
        &self,
        session: &LiveSession,
        scope: Scope,
        caller: &Caller,
    ) -> Result<()> {
        let LiveSession { subject, record, .. } = session;
        let outcome = match scope {
            Scope::Everywhere => self.revoke(subject, Some(record)).await.map(drop),
            Scope::Device => self.remove(subject, &[record]).await,
        };
        self.audited(session.event(Action::Logout, caller).detail(scope.detail()), outcome).await
    }

    /// Ends every session of a user for an administrator. Returns how many there were.
    pub async fn end_all(
        &self,
        subject: &Subject,
        users: &LocalUsers,
        admin: &LiveSession,
        caller: &Caller,
    ) -> Result<usize> {
        let own = Some(&admin.record).filter(|_| admin.subject == *subject);
        let outcome = async {
            let before = self.revoke(subject, own).await?;
            let now = self.platform.now();
            let (live, withdrawn): (Vec<_>, Vec<_>) = before
                .live(now)
                .partition(|record| local_profile(subject, record, users).is_some());
            self.audit_lapsed(subject, &before, withdrawn).await;
            Ok(live.len())
        }
        .await;
        let detail = if matches!(outcome, Ok(0)) { "none" } else { Scope::Everywhere.detail() };
        let event = Event::new(Action::AdminLogout, Some(subject), caller);
        self.audited(event.by(&admin.subject, admin.profile()).detail(detail), outcome).await
    }

    /// Ends one session for its owner or for an administrator.
    pub async fn end_one(
        &self,
        subject: &Subject,
        id: &str,
        by: &LiveSession,
        caller: &Caller,
    ) -> Result<()> {
        let snapshot = self.snapshot(subject).await?;
        let record = snapshot.live(self.platform.now()).find(|record| record.id.as_str() == id);
        let record = record.ok_or_else(|| Code::NotFound.because("There is no such session."))?;
        let action = if by.subject == *subject { Action::Logout } else { Action::AdminLogout };
        let event = Event::new(action, Some(subject), caller)
            .session(&record.id)
            .by(&by.subject, by.profile());
        self.audited(event.detail(Scope::Device.detail()), self.remove(subject, &[record]).await)
            .await
    }

    /// The order matters. Until the cut-off is written the caller's token still works, so a sign-out
    /// that fails halfway can be repeated; once it is written, every other session is already gone.
    /// Returns what there was.
    async fn revoke(&self, subject: &Subject, own: Option<&Record>) -> Result<Snapshot> {
        // The counter is believed only if it leads to the caller's own record.
        let mut before = self.quick_snapshot(subject).await?;
        let is_quick = own.is_some_and(|own| before.records.contains(own));
        if !is_quick {
            before = self.snapshot(subject).await?;
        }
        let others: Vec<&Record> = before.records.iter().filter(|r| Some(*r) != own).collect();
        self.delete(subject, &others).await?;

        // The extra millisecond catches a token from this very millisecond.
        let cut_off = before.revoked_before.max(self.platform.now() + 1);
        self.platform
            .set(&self.keys.revoked_before(subject), cut_off.to_string().as_bytes())
            .await?;
        let expired = others.iter().filter(|record| record.expires_at <= self.platform.now());
        self.audit_lapsed(subject, &before, expired.copied()).await;
        self.delete(subject, own.as_slice()).await?;
        let sids = sids_of(others.into_iter().chain(own));
        self.drop_entries(subject, &sids).await?;

        // A sign-in that finished meanwhile is dead by the cut-off alone, and a stalled sign-out
        // could yet overwrite that with an older one.
        let after = if is_quick {
            self.quick_snapshot(subject).await?
        } else {
            self.snapshot(subject).await?
        };
        let (dead, later): (Vec<_>, Vec<_>) =
            after.records.iter().partition(|record| record.signed_in_at < cut_off);
        self.remove(subject, &dead).await?;
        self.restore_entries(subject, &sids, later).await?;
        Ok(before)
    }

    /// Deletes records, and the index entries that only they needed.
    pub(super) async fn remove(&self, subject: &Subject, records: &[&Record]) -> Result<()> {
        self.delete(subject, records).await?;
        if records.iter().all(|record| record.sid().is_none()) {
            return Ok(());
        }
        let kept = self.quick_snapshot(subject).await?.records;
        self.unindex(subject, records.iter().copied(), &kept).await
    }

    pub(super) async fn delete(&self, subject: &Subject, records: &[&Record]) -> Result<()> {
        let deletions = records.iter().map(|record| self.delete_parts(subject, record));
        try_join_all(deletions).await.map(drop)
    }

    /// For records that a sign-out has cleared away, and that had ended before it.
    async fn audit_lapsed(
        &self,
        subject: &Subject,
        Snapshot { revoked_before, .. }: &Snapshot,
        records: impl IntoIterator<Item = &Record>,
    ) {
        let now = self.platform.now();
        for record in records {
            if let Some(event) =
                record.ending(subject, *revoked_before, now, Action::AccessWithdrawn)
            {
                self.audit(event).await;
            }
        }
    }

    /// An ending that failed partway may have taken effect, and its retry would then find nothing
    /// to record. So it is recorded either way.
    pub(super) async fn audited<T>(&self, event: Event, outcome: Result<T>) -> Result<T> {
        self.audit(event.incomplete(outcome.is_err())).await;
        outcome
    }

    pub(super) async fn audit(&self, event: Event) {
        Trail::new(self.platform, self.keys).record(event).await;
    }
}
