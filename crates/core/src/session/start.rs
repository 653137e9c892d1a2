//! Signing in: a new record in a free slot.

use super::{LiveSession, Login, MAX_LIVE, Record, Sessions, rotate::Rotation};
use crate::{
    Result,
    audit::Action,
    platform::{Clock, Millis, Random, Store},
    store,
    subject::{Caller, Hint, Profile, SessionId, Subject},
};

/// Proof that a password or an ID token has been checked.
pub struct Authenticated {
    pub(crate) subject: Subject,
    pub(crate) local_profile: Profile,
    pub(crate) login: Login,
    pub(crate) hint: Option<Hint>,
}

/// A session that tokens may be issued for.
#[non_exhaustive]
pub struct SignedIn {
    pub session: LiveSession,
    pub hint: Option<Hint>,
}

impl<P: Clock + Random + Store> Sessions<'_, P> {
    pub async fn start(
        &self,
        user: Authenticated,
        caller: &Caller,
        lasts: Millis,
    ) -> Result<SignedIn> {
        let Authenticated { subject, local_profile, login, hint } = user;
        let (slot, snapshot) = self.claim_slot(&subject).await?;
        let now = self.platform.now();
        let record = Record {
            id: SessionId::new(slot, self.platform),
            // Never before the cut-off, or a node with a slow clock would issue dead tokens.
            signed_in_at: now.max(snapshot.revoked_before),
            expires_at: now + lasts,
            caller: caller.clone(),
            login,
        };
        let rotation =
            Rotation { id: record.id.clone(), generation: 0, at: now, hint, retry_key: None };
        store::write(self.platform, &self.keys.rotation(&subject, slot), &rotation).await?;
        store::write(self.platform, &self.keys.session(&subject, slot), &record).await?;
        let overwritten = snapshot.in_slot(slot);
        let ending = |old: &Record| {
            old.ending(&subject, snapshot.revoked_before, now, Action::SessionEvicted)
        };
        if let Some(event) = overwritten.and_then(ending) {
            self.audit(event).await;
        }
        self.keep_in_reach(&subject, slot).await?;
        if let Some(sid) = record.sid() {
            self.index(sid, &subject).await?;
        }
        self.refuse_if_overtaken(&subject, &record).await?;

        let mut kept: Vec<&Record> = snapshot.live(now).filter(|r| r.id.slot() != slot).collect();
        kept.sort_by_key(|other| other.signed_in_at);
        let oldest: Vec<_> = kept.drain(..(kept.len() + 1).saturating_sub(MAX_LIVE)).collect();
        for (old, event) in oldest.iter().filter_map(|old| Some((*old, ending(old)?))) {
            self.audited(event, self.delete(&subject, &[old]).await).await?;
        }
        let gone = oldest.into_iter().chain(overwritten);
        self.unindex(&subject, gone, kept.into_iter().chain([&record])).await?;

        let session = LiveSession { subject, record, local_profile, generation: 0 };
        self.audit(session.event(Action::Login, caller)).await;
        Ok(SignedIn { session, hint: rotation.hint })
    }
}
