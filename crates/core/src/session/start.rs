//! Signing in: a new record in a free slot.

use super::{
    Bind, LiveSession, Login, MAX_LIVE, Rechecked, Record, Sessions, binding::Binding,
    recheck::RecheckState, rotate::Rotation,
};
use crate::{
    Code, Result,
    audit::{Action, Event},
    platform::{Clock, Random, Store},
    settings::Lifetimes,
    subject::{Caller, Hint, Profile, SessionId, Subject},
};

/// Proof that a password or an ID token has been checked.
pub struct Authenticated {
    pub(crate) subject: Subject,
    pub(crate) local_profile: Profile,
    pub(crate) login: Login,
    pub(crate) hint: Option<Hint>,
    /// The provider's refresh token, sealed, for rechecks of this session.
    pub(crate) sealed: Option<String>,
}

/// A session that tokens may be issued for.
pub struct SignedIn {
    pub session: LiveSession,
    pub hint: Option<Hint>,
    pub is_bound: bool,
    pub(super) rechecked: Rechecked,
}

impl<P: Clock + Random + Store> Sessions<'_, P> {
    pub async fn start(
        &self,
        user: Authenticated,
        caller: &Caller,
        lifetimes: &Lifetimes,
        bind: Bind,
    ) -> Result<SignedIn> {
        let Authenticated { subject, local_profile, login, hint, sealed } = user;
        let (slot, snapshot) = self.claim_slot(&subject).await?;
        let now = self.platform.now();
        let is_bindable = !matches!(bind, Bind::Never);
        let (key, first_proof) = match bind {
            Bind::Now(proven) => (Some(proven.key), Some(proven.id)),
            _ => (None, None),
        };
        if first_proof.is_some() && snapshot.records.iter().any(|r| r.first_proof == first_proof) {
            return Err(Code::InvalidDpopProof.because("The device's proof has been used before."));
        }
        let record = Record {
            id: SessionId::new(slot, self.platform),
            // Never before the cut-off, or a node with a slow clock would issue dead tokens.
            signed_in_at: now.max(snapshot.revoked_before),
            expires_at: now + lifetimes.session,
            caller: caller.clone(),
            login,
            has_recheck_state: true,
            is_bindable,
            first_proof,
        };
        let is_bound = key.is_some();
        if is_bindable {
            let binding = Binding::new(&record.id, key);
            self.write_part(&subject, &binding).await?;
        }
        let state = RecheckState::new(&record.id, sealed, lifetimes, now);
        self.write_part(&subject, &state).await?;
        let rotation =
            Rotation { id: record.id.clone(), generation: 0, at: now, hint, retry_key: None };
        self.write_part(&subject, &rotation).await?;
        self.write_part(&subject, &record).await?;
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
        // The last provider may have given this subject to someone else.
        let is_foreign =
            |other: &mut &Record| other.issuer().is_some_and(|i| Some(i) != record.issuer());
        let foreign: Vec<_> = kept.extract_if(.., is_foreign).collect();
        for old in &foreign {
            let event = Event::new(Action::AccessWithdrawn, Some(&subject), &old.caller);
            let outcome = self.delete(&subject, &[old]).await;
            self.audited(event.session(&old.id).detail("issuer_changed"), outcome).await?;
        }
        let oldest: Vec<_> = kept.drain(..(kept.len() + 1).saturating_sub(MAX_LIVE)).collect();
        for (old, event) in oldest.iter().filter_map(|old| Some((*old, ending(old)?))) {
            self.audited(event, self.delete(&subject, &[old]).await).await?;
        }
        let gone = oldest.into_iter().chain(foreign).chain(overwritten);
        self.unindex(&subject, gone, kept.into_iter().chain([&record])).await?;

        let session = LiveSession { subject, record, local_profile, generation: 0 };
        self.make_findable(&session, true).await;
        self.audit(session.event(Action::Login, caller)).await;
        Ok(SignedIn { session, hint: rotation.hint, is_bound, rechecked: Rechecked(state.due_at) })
    }
}
