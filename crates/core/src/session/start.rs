//! Signing in: a new record in a free slot.

use super::{
    LiveSession, Login, MAX_LIVE, Profile, Record, SLOTS, SessionId, Sessions, rotate::Rotation,
};
use crate::{
    Result,
    audit::{Action, Event},
    http::Caller,
    oidc::Hint,
    platform::{Clock, Millis, Random, Store},
    store,
    subject::Subject,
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
        let snapshot = self.snapshot(&subject).await?;
        let now = self.platform.now();
        let mut live: Vec<&Record> = snapshot.live(now).collect();
        let slot = self.claim_slot(&subject, &live).await?;
        let record = Record {
            id: SessionId::new(slot, self.platform),
            // Never before the cut-off, or a node with a slow clock would issue dead tokens.
            signed_in_at: now.max(snapshot.revoked_before),
            expires_at: now + lasts,
            caller: caller.clone(),
            login,
        };
        let rotation = Rotation { id: record.id.clone(), generation: 0, at: now, hint };
        store::write(self.platform, &self.keys.rotation(&subject, slot), &rotation).await?;
        store::write(self.platform, &self.keys.session(&subject, slot), &record).await?;
        if let Some(sid) = record.sid() {
            self.index(sid, &subject).await?;
        }
        self.refuse_if_overtaken(&subject, &record).await?;

        let overwritten = snapshot.records.iter().find(|old| old.id.slot() == slot);
        self.unindex(&subject, overwritten.and_then(Record::sid)).await?;
        live.retain(|other| other.id.slot() != slot);
        live.sort_by_key(|other| other.signed_in_at);
        live.truncate((live.len() + 1).saturating_sub(MAX_LIVE));
        self.remove(&subject, &live).await?;

        let session = LiveSession { subject, record, local_profile, generation: 0 };
        self.audit(Event::of(Action::Login, &session, caller)).await;
        Ok(SignedIn { session, hint: rotation.hint })
    }

    /// Slots are handed out in a circle. So racing sign-ins get different ones, and a slot is reused
    /// as late as can be, long after any stalled delete that was meant for its last tenant.
    async fn claim_slot(&self, subject: &Subject, live: &[&Record]) -> Result<u32> {
        let counter = self.keys.slot_counter(subject);
        let slots = i64::from(SLOTS);
        let slot = |ticket: i64| ticket.rem_euclid(slots) as u32;
        let is_free = |ticket: &i64| live.iter().all(|record| record.id.slot() != slot(*ticket));
        let mut wanted = 1;
        loop {
            let last = self.platform.increment(&counter, wanted).await?;
            if let Some(ticket) = (last - wanted + 1..=last).find(is_free) {
                return Ok(slot(ticket));
            }
            // Taking more each time ends the loop, even if racers keep taking the free tickets.
            match (wanted + 1..=slots).find(|ahead| is_free(&(last + ahead))) {
                Some(ahead) => wanted = ahead,
                None if wanted < slots => wanted = slots,
                None => return Ok(slot(last)),
            }
        }
    }
}
