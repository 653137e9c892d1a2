//! The decisions of a recheck, as a pure step from an event to the next action.

use super::{ProviderAnswer, Recheck, RecheckState, Rechecked};
use crate::{
    Code, Error, Result,
    audit::{self, Action::*},
    platform::{MINUTE, Millis, SECOND},
    session::parts::{Absence, Part},
    settings::DeviceBinding,
    subject::ProviderLogin,
};

/// How long a request waits for the provider's answer.
const PATIENCE: Millis = 3 * SECOND;
/// The same once the provider has failed this session, so that an outage slows one request only.
const SHORT_PATIENCE: Millis = 250;
/// A session that is overdue by this much has not been in use.
const LONG_PAUSE: Millis = 2 * MINUTE;
const POLL: Millis = 50;
/// With the provider's and the store's deadlines, this stays within a lease.
const WRITE_PATIENCE: Millis = 5 * SECOND;

/// Only the request that holds the lease calls the provider, which takes two uses of one refresh token
/// for theft.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    WithoutLease { began_at: Millis },
    WithLease,
}

pub(super) enum Event {
    Started,
    BindingRead { is_bound: bool },
    StateRead(Option<RecheckState>),
    LeaseTaken(RecheckState),
    LeaseBusy(RecheckState),
    Answered { state: RecheckState, called_at: Millis, answer: Box<ProviderAnswer> },
    Saved(RecheckState),
}

#[derive(Debug)]
pub(super) enum Action<'a> {
    ReadBinding,
    ReadState,
    /// Wait this long, and then read the state again.
    Wait(Millis),
    TakeLease(RecheckState),
    /// Start again in `Phase::WithLease`. That runs to its end, but after `patience` the request goes
    /// on with `fallback`.
    HoldLease {
        patience: Millis,
        fallback: Result<Rechecked>,
    },
    CallProvider {
        state: RecheckState,
        login: &'a ProviderLogin,
        sealed: String,
    },
    /// Write the state, and keep trying for `patience` if the store fails.
    Save {
        state: RecheckState,
        patience: Millis,
    },
    /// End the session, audit the event, and refuse the request with the error.
    End(audit::Event, Error),
    Finish(Result<Rechecked>),
}

impl Recheck<'_> {
    pub(super) fn step(&self, phase: Phase, event: Event, now: Millis) -> Action<'_> {
        match (event, phase) {
            // The lease's last holder may have called the provider since the state was read.
            (Event::Started, Phase::WithLease) => Action::ReadState,
            (Event::Started, _) => self.start(),
            (Event::BindingRead { is_bound: true }, _) => Action::ReadState,
            (Event::BindingRead { is_bound: false }, _) => self.refuse_unbound(now),
            (Event::StateRead(stored), _) => self.after_read(phase, stored, now),
            (Event::LeaseTaken(state), _) => self.hold_lease(&state, now),
            (Event::LeaseBusy(state), Phase::WithoutLease { began_at }) => {
                self.wait_for_holder(&state, began_at, now)
            }
            (Event::Answered { state, called_at, answer }, _) => {
                self.after_answer(state, called_at, *answer, now)
            }
            (Event::Saved(state) | Event::LeaseBusy(state), _) => self.finish(&state, now),
        }
    }

    fn start(&self) -> Action<'_> {
        match self.session.provider_login().and_then(|login| self.withdrawal(login)) {
            Some(ending) => ending,
            None if self.binding == DeviceBinding::Require => Action::ReadBinding,
            None => Action::ReadState,
        }
    }

    /// The browser has until its first access token ends to register a key.
    fn refuse_unbound(&self, now: Millis) -> Action<'_> {
        let error = Code::BindingRequired.because(
            "This site keeps only sessions that are bound to their device (`device_binding`), and \
             this browser or program did not bind this one.",
        );
        if now < self.session.record.signed_in_at + self.lifetimes.access_token {
            return Action::Finish(Err(error));
        }
        Action::End(self.audit_event(AccessWithdrawn, "not_bound"), error)
    }

    fn after_read(&self, phase: Phase, stored: Option<RecheckState>, now: Millis) -> Action<'_> {
        let mut state = match stored {
            Some(state) if state.is_idle(self.lifetimes, now) => {
                return self.end(SessionExpired, "idle", "This session was unused for too long.");
            }
            Some(state) => state,
            None if Part::Recheck.absence(&self.session.record) == Absence::Ended => {
                return self.end(AccessWithdrawn, "state_lost", "This session is damaged.");
            }
            None => RecheckState::new(self.session.id(), None, self.lifetimes, now),
        };
        let needs_provider = state.needs_provider(self.lifetimes, now);
        if let Phase::WithLease = phase {
            let sealed = state.link.as_ref().map(|link| link.sealed.clone());
            return match self.session.provider_login().zip(sealed).filter(|_| needs_provider) {
                Some((login, sealed)) => Action::CallProvider { state, login, sealed },
                None => self.save(state, WRITE_PATIENCE, now),
            };
        }
        if state.link.is_none() || self.provider.is_none() || !self.client.rechecks {
            (state.link, state.due_at) = (None, now + self.lifetimes.access_token);
            return self.save(state, 0, now);
        }
        // Noting a use takes the lease too, or the write could put back a replaced refresh token.
        if needs_provider || (self.is_use && state.was_watched) {
            return Action::TakeLease(state);
        }
        self.finish(&state, now)
    }

    fn hold_lease(&self, state: &RecheckState, now: Millis) -> Action<'_> {
        let can_go_on = state.is_failing() && self.extended(state, now).is_ok();
        let patience = if can_go_on { SHORT_PATIENCE } else { PATIENCE };
        Action::HoldLease { patience, fallback: self.extended(state, now + patience) }
    }

    /// A session that has been in use goes on at once. One that comes back after a pause waits a little
    /// for the holder's answer, and one that was away for all of the grace must wait.
    fn wait_for_holder(&self, state: &RecheckState, began_at: Millis, now: Millis) -> Action<'_> {
        let extended = self.extended(state, now);
        let patience = match &extended {
            _ if state.is_failing() => 0,
            Ok(_) if now < state.due_at + LONG_PAUSE => 0,
            Ok(_) => SHORT_PATIENCE,
            Err(_) => PATIENCE,
        };
        if now >= began_at + patience { Action::Finish(extended) } else { Action::Wait(POLL) }
    }

    fn after_answer(
        &self,
        mut state: RecheckState,
        called_at: Millis,
        ProviderAnswer { sealed, login }: ProviderAnswer,
        now: Millis,
    ) -> Action<'_> {
        let ending = match &login {
            Ok(None) => {
                Some(self.end(ProviderLogout, "recheck", "The provider has ended this session."))
            }
            Ok(Some(today)) => self.withdrawal(today),
            Err(_) => None,
        };
        if let Some(ending) = ending {
            return ending;
        }
        if let Some(link) = &mut state.link {
            if let Some(sealed) = sealed {
                link.sealed = sealed;
            }
            if login.is_ok() {
                (link.called_at, link.confirmed_at) = (called_at, called_at);
                state.due_at = called_at + self.lifetimes.access_token;
            } else {
                link.called_at = now.max(link.confirmed_at + 1);
                let grace_ends = link.confirmed_at + self.client.recheck_grace;
                state.due_at = grace_ends.min(link.called_at + self.lifetimes.access_token);
            }
        }
        // The provider may have replaced its token, so losing this write would end the session.
        self.save(state, WRITE_PATIENCE, now)
    }

    /// The ending, if the user whom `login` describes may not stay.
    fn withdrawal(&self, login: &ProviderLogin) -> Option<Action<'_>> {
        let withdraw = |detail, why| Some(self.end(AccessWithdrawn, detail, why));
        let issuer = self.provider.map(|provider| &provider.issuer);
        if login.issuer.is_some() && login.issuer.as_ref() != issuer {
            return withdraw("issuer_changed", "This site has changed its provider.");
        }
        if let Err(refusal) = self.admission.check(login) {
            return withdraw("not_allowed", &refusal.description);
        }
        if !self.session.profile().roles.iter().all(|role| login.profile.roles.contains(role)) {
            return withdraw("role_lost", "Your roles have changed.");
        }
        None
    }

    fn save(&self, mut state: RecheckState, patience: Millis, now: Millis) -> Action<'_> {
        state.note(self.is_use, self.lifetimes, now);
        Action::Save { state, patience }
    }

    fn finish(&self, state: &RecheckState, now: Millis) -> Action<'_> {
        let is_current = now < state.due_at;
        Action::Finish(if is_current {
            Ok(Rechecked(state.due_at))
        } else {
            self.extended(state, now)
        })
    }

    fn extended(&self, state: &RecheckState, now: Millis) -> Result<Rechecked> {
        state.extended(self.lifetimes, self.client.recheck_grace, now).map(Rechecked)
    }

    fn end(&self, action: audit::Action, detail: &str, why: &str) -> Action<'_> {
        let error = Code::TokenRevoked.because(format!("{why} Sign in again."));
        Action::End(self.audit_event(action, detail), error)
    }

    fn audit_event(&self, action: audit::Action, detail: &str) -> audit::Event {
        let caller = self.caller.as_ref().unwrap_or(&self.session.record.caller);
        self.session.event(action, caller).detail(detail)
    }
}

#[cfg(test)]
mod tests;
