//! Looking again at a session that is in use: whether its user is still admitted, from the same
//! provider, not idle, and still known to that provider with the same roles.

// Components are single-threaded, so these futures need no `Send` bound.
#![allow(async_fn_in_trait)]

use super::{LiveSession, Sessions, examined::Examined, revoked};
use crate::{
    Code, Error, Result,
    audit::{Action, Event},
    platform::{Clock, MINUTE, Millis, SECOND, Store},
    settings::{Admission, ClientSettings, DeviceBinding, Lifetimes, ProviderSettings},
    subject::{Caller, ProviderLogin, Subject},
    token::SignedToken,
};

/// How long a request waits for the provider's answer.
const PATIENCE: Millis = 3 * SECOND;
/// The same once the provider has failed this session, so that an outage slows one request only.
const SHORT_PATIENCE: Millis = 250;
const LONG_PAUSE: Millis = 2 * MINUTE;
const POLL: Millis = 50;
/// With the provider's and the store's deadlines, this stays within the lease of a turn.
const WRITE_PATIENCE: Millis = 5 * SECOND;

/// One examination of one session.
#[derive(Clone)]
pub struct Examination<'a> {
    pub lifetimes: &'a Lifetimes,
    pub admission: &'a Admission,
    pub provider: Option<&'a ProviderSettings>,
    pub client: &'a ClientSettings,
    pub binding: DeviceBinding,
    pub session: LiveSession,
    /// False for someone who only watches the session, which does not keep it from being idle.
    pub is_use: bool,
    /// `None` where nobody asked for it.
    pub caller: Option<Caller>,
}

/// Proof that a session has been examined, and until when that holds.
#[derive(Clone, Copy, Debug)]
pub struct Passed(pub(super) Millis);

impl Passed {
    /// No access token outlasts the examination that it came from.
    pub(crate) fn as_of(access: &SignedToken) -> Self {
        Self(access.expires_at)
    }
}

pub enum Step {
    Done(Passed),
    /// It is this request's turn to ask the provider, with `Sessions::ask`. That must run to its end,
    /// but after `patience` the request goes on with `meanwhile`.
    Ask {
        patience: Millis,
        meanwhile: Result<Passed>,
    },
}

/// Whoever can put a question to the provider.
pub trait Witness {
    async fn ask(&self, subject: &Subject, login: &ProviderLogin, sealed: &str) -> Testimony;
}

pub struct Testimony {
    /// What to ask with next time, if that has changed. It may have, even if the rest failed.
    pub(crate) sealed: Option<String>,
    /// The user as they are today, or `None` if the provider has ended the session.
    pub(crate) login: Result<Option<ProviderLogin>>,
}

impl Examination<'_> {
    fn holds_until(&self, last: &Examined, now: Millis) -> Result<Passed> {
        if now < last.due_at { Ok(Passed(last.due_at)) } else { self.meanwhile(last, now) }
    }

    fn meanwhile(&self, last: &Examined, now: Millis) -> Result<Passed> {
        last.meanwhile(self.lifetimes, self.grace(), now).map(Passed)
    }

    fn grace(&self) -> Millis {
        self.provider.map_or(0, |_| self.client.recheck_grace)
    }

    fn ending(&self, action: Action, detail: &str, why: &str) -> Ending {
        let caller = self.caller.as_ref().unwrap_or(&self.session.record.caller);
        let error = Code::TokenRevoked.because(format!("{why} Sign in again."));
        Ending(self.session.event(action, caller).detail(detail), error)
    }

    /// Why the user, as `login` describes them, may not stay.
    fn objection(&self, login: &ProviderLogin) -> Option<Ending> {
        let withdrawn = |detail, why| Some(self.ending(Action::AccessWithdrawn, detail, why));
        let issuer = self.provider.map(|provider| &provider.issuer);
        if login.issuer.is_some() && login.issuer.as_ref() != issuer {
            return withdrawn("issuer_changed", "This site has changed its provider.");
        }
        if let Err(refusal) = self.admission.check(login) {
            return withdrawn("not_allowed", &refusal.description);
        }
        if !self.session.profile().roles.iter().all(|role| login.profile.roles.contains(role)) {
            return withdrawn("role_lost", "Your roles have changed.");
        }
        None
    }
}

struct Ending(Event, Error);

impl<P: Clock + Store> Sessions<'_, P> {
    /// All that can be done without the provider.
    pub async fn examine(&self, exam: &Examination<'_>) -> Result<Step> {
        let Examination { lifetimes, session, is_use, .. } = exam;
        if let Some(ending) = session.provider_login().and_then(|login| exam.objection(login)) {
            return self.conclude(session, ending).await;
        }
        self.require_binding(exam).await?;
        let began_at = self.platform.now();
        loop {
            let (mut last, now) = (self.last_examination(exam).await?, self.platform.now());
            if last.link.is_none() || !exam.provider.is_some_and(|_| exam.client.rechecks) {
                (last.link, last.due_at) = (None, now + lifetimes.access_token);
                return self.record(exam, &mut last).await.map(Step::Done);
            }
            if !(last.needs_asking(lifetimes, now) || (*is_use && last.was_watched)) {
                return exam.holds_until(&last, now).map(Step::Done);
            }
            let meanwhile = exam.meanwhile(&last, now);
            if self.take_turn(&self.turn_to_ask(session)).await? {
                let can_go_on = last.is_failing() && meanwhile.is_ok();
                let patience = if can_go_on { SHORT_PATIENCE } else { PATIENCE };
                return Ok(Step::Ask {
                    patience,
                    meanwhile: exam.meanwhile(&last, now + patience),
                });
            }
            // A session that has been in use goes on at once. One that comes back after a pause waits a
            // little for the other's answer, and one that was away for all of the grace has no choice.
            let patience = match &meanwhile {
                _ if last.is_failing() => 0,
                Ok(_) if now < last.due_at + LONG_PAUSE => 0,
                Ok(_) => SHORT_PATIENCE,
                Err(_) => PATIENCE,
            };
            if now >= began_at + patience {
                return meanwhile.map(Step::Done);
            }
            self.platform.sleep(POLL).await;
        }
    }

    /// The rest, for the request that was given `Step::Ask`.
    pub async fn ask(&self, exam: &Examination<'_>, witness: &impl Witness) -> Result<Passed> {
        let outcome = self.ask_in_turn(exam, witness).await;
        self.end_turn(&self.turn_to_ask(&exam.session)).await;
        outcome
    }

    fn turn_to_ask(&self, session: &LiveSession) -> String {
        self.keys.turn(&session.subject, session.id().slot())
    }

    /// The browser has until its first access token ends to register a key.
    async fn require_binding(&self, exam: &Examination<'_>) -> Result<()> {
        let Examination { session, lifetimes, binding, .. } = exam;
        if *binding != DeviceBinding::Require || self.device_key(session).await?.is_some() {
            return Ok(());
        }
        let why = "This site keeps only sessions that are bound to their device (`device_binding`), \
                   and this browser or program did not bind this one.";
        let Ending(event, _) = exam.ending(Action::AccessWithdrawn, "not_bound", why);
        let error = Code::BindingRequired.because(why);
        if self.platform.now() < session.record.signed_in_at + lifetimes.access_token {
            return Err(error);
        }
        self.conclude(session, Ending(event, error)).await
    }

    async fn ask_in_turn(&self, exam: &Examination<'_>, witness: &impl Witness) -> Result<Passed> {
        let Examination { lifetimes, session, .. } = exam;
        // Read again: the turn's last holder may have asked since.
        let (mut last, began_at) = (self.last_examination(exam).await?, self.platform.now());
        if last.needs_asking(lifetimes, began_at)
            && let (Some(link), Some(login)) = (&mut last.link, session.provider_login())
        {
            let testimony = witness.ask(&session.subject, login, &link.sealed).await;
            if let Some(sealed) = testimony.sealed {
                link.sealed = sealed;
            }
            match testimony.login {
                Ok(None) => {
                    let why = "The provider has ended this session.";
                    let ending = exam.ending(Action::ProviderLogout, "recheck", why);
                    return self.conclude(session, ending).await;
                }
                Ok(Some(today)) => {
                    if let Some(ending) = exam.objection(&today) {
                        return self.conclude(session, ending).await;
                    }
                    (link.asked_at, link.heard_at) = (began_at, began_at);
                    last.due_at = began_at + lifetimes.access_token;
                }
                Err(outage) => {
                    outage.log();
                    link.asked_at = self.platform.now().max(link.heard_at + 1);
                    let grace_ends = link.heard_at + exam.grace();
                    last.due_at = grace_ends.min(link.asked_at + lifetimes.access_token);
                }
            }
        }
        // The provider may have replaced its token, so losing this write would end the session.
        let gives_up_at = self.platform.now() + WRITE_PATIENCE;
        loop {
            match self.record(exam, &mut last).await {
                Err(error)
                    if error.code == Code::StoreUnavailable
                        && self.platform.now() < gives_up_at =>
                {
                    self.platform.sleep(SECOND).await;
                    self.platform.try_again();
                }
                outcome => return outcome,
            }
        }
    }

    /// Ends the session if that has been lost, or shows it to be idle.
    async fn last_examination(&self, exam: &Examination<'_>) -> Result<Examined> {
        let Examination { lifetimes, session, .. } = exam;
        let key = self.keys.examination(&session.subject, session.id().slot());
        let (stored, now) = (self.platform.get(&key).await?, self.platform.now());
        let ending = match Examined::of(&session.record, stored) {
            Some(last) if last.is_idle(lifetimes, now) => {
                exam.ending(Action::SessionExpired, "idle", "This session was unused for too long.")
            }
            Some(last) => return Ok(last),
            None if !session.record.is_examined => {
                return Ok(Examined::new(session.id(), None, lifetimes, now));
            }
            None if self.still_holds(session).await? => {
                exam.ending(Action::AccessWithdrawn, "state_lost", "This session is damaged.")
            }
            None => return Err(revoked()),
        };
        self.conclude(session, ending).await
    }

    async fn record(&self, exam: &Examination<'_>, state: &mut Examined) -> Result<Passed> {
        let (session, now) = (&exam.session, self.platform.now());
        state.note(exam.is_use, exam.lifetimes, now);
        let key = self.keys.examination(&session.subject, session.id().slot());
        self.write_beside(session, &key, state).await?;
        self.make_findable(session, false).await;
        exam.holds_until(state, now)
    }

    async fn conclude<T>(&self, session: &LiveSession, Ending(event, error): Ending) -> Result<T> {
        let outcome = self.remove(&session.subject, &[&session.record]).await;
        self.audited(event, outcome).await?;
        Err(error)
    }
}

#[cfg(test)]
mod tests;
