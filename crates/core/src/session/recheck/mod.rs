//! Rechecking a session that is in use: whether its user is still admitted, from the same provider, not
//! idle, and still known to that provider with the same roles.
//!
//! `step` makes every decision. This file is its one driver, which carries out the actions.

// Components are single-threaded, so these futures need no `Send` bound.
#![allow(async_fn_in_trait)]

mod state;
mod step;

pub(super) use state::RecheckState;

use super::{
    LiveSession, Record, Sessions,
    parts::{Absence, Part},
    revoked,
};
use crate::{
    Code, Result,
    platform::{Clock, Millis, SECOND, Store},
    settings::{Admission, ClientSettings, DeviceBinding, Lifetimes, ProviderSettings},
    subject::{Caller, ProviderLogin, Subject},
    token::SignedToken,
};
use futures::{FutureExt, future::LocalBoxFuture};
use step::{Action, Event, Phase};

/// One recheck of one session.
pub struct Recheck<'a> {
    pub lifetimes: &'a Lifetimes,
    pub admission: &'a Admission,
    pub provider: Option<&'a ProviderSettings>,
    pub client: &'a ClientSettings,
    pub binding: DeviceBinding,
    pub session: LiveSession,
    /// False for someone who only watches the session, which does not keep it from being idle.
    pub is_use: bool,
    /// Whom an ending is audited for. With `None`, that is the caller who signed in.
    pub caller: Option<Caller>,
}

/// Proof that a session has passed a recheck, and until when that holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rechecked(pub(super) Millis);

impl Rechecked {
    /// No access token outlasts the recheck that it came from.
    pub(crate) fn as_of(access: &SignedToken) -> Self {
        Self(access.expires_at)
    }
}

/// What the provider said about a session.
pub struct ProviderAnswer {
    /// The sealed refresh token to use next time. It may have changed even if the rest failed.
    pub(crate) sealed: Option<String>,
    /// The user as they are today, or `None` if the provider has ended the session.
    pub(crate) login: Result<Option<ProviderLogin>>,
}

/// What the driver needs besides the clock and the store.
pub trait RecheckRuntime<'a> {
    /// An error is about our own settings. The provider's failure is part of the answer.
    async fn call_provider(
        &self,
        subject: &Subject,
        login: &ProviderLogin,
        sealed: &str,
    ) -> Result<ProviderAnswer>;

    /// Runs `work` to its end, but waits for it no longer than `patience`.
    async fn hurry(
        &self,
        patience: Millis,
        work: LocalBoxFuture<'a, Result<Rechecked>>,
    ) -> Option<Result<Rechecked>>;
}

impl<'a, P: Clock + Store + RecheckRuntime<'a>> Sessions<'a, P> {
    pub async fn recheck(self, recheck: Recheck<'a>) -> Result<Rechecked> {
        let phase = Phase::WithoutLease { began_at: self.platform.now() };
        self.drive(recheck, phase).await
    }

    async fn drive(self, recheck: Recheck<'a>, phase: Phase) -> Result<Rechecked> {
        let session = &recheck.session;
        let lease = self.key(&session.subject, session.id().slot(), Part::RecheckLease);
        let mut event = Event::Started;
        loop {
            let now = self.platform.now();
            event = match recheck.step(phase, event, now) {
                Action::ReadBinding => {
                    Event::BindingRead { is_bound: self.device_key(session).await?.is_some() }
                }
                Action::ReadState => Event::StateRead(self.read_state(session).await?),
                Action::Wait(pause) => {
                    self.platform.sleep(pause).await;
                    Event::StateRead(self.read_state(session).await?)
                }
                Action::TakeLease(state) => match self.take_lease(&lease).await? {
                    true => Event::LeaseTaken(state),
                    false => Event::LeaseBusy(state),
                },
                Action::HoldLease { patience, fallback } => {
                    let work = async move {
                        let outcome = self.drive(recheck, Phase::WithLease).await;
                        self.release_lease(&lease).await;
                        outcome
                    };
                    let outcome = self.platform.hurry(patience, work.boxed_local()).await;
                    return outcome.unwrap_or(fallback);
                }
                Action::CallProvider { state, login, sealed } => {
                    let answer =
                        self.platform.call_provider(&session.subject, login, &sealed).await?;
                    if let Err(outage) = &answer.login {
                        outage.log();
                    }
                    Event::Answered { state, called_at: now, answer: answer.into() }
                }
                Action::Save { state, patience } => {
                    self.save_state(session, &state, patience).await?;
                    Event::Saved(state)
                }
                Action::End(event, error) => {
                    let outcome = self.remove(&session.subject, &[&session.record]).await;
                    self.audited(event, outcome).await?;
                    return Err(error);
                }
                Action::Finish(outcome) => return outcome,
            };
        }
    }

    /// Fails if the state is absent because the session has just been signed out.
    async fn read_state(&self, session: &LiveSession) -> Result<Option<RecheckState>> {
        let state = self.read_part(session).await?;
        let is_lost = state.is_none() && Part::Recheck.absence(&session.record) == Absence::Ended;
        if is_lost && self.read_part::<Record>(session).await?.is_none() {
            return Err(revoked());
        }
        Ok(state)
    }

    async fn save_state(
        &self,
        session: &LiveSession,
        state: &RecheckState,
        patience: Millis,
    ) -> Result<()> {
        let gives_up_at = self.platform.now() + patience;
        while let Err(error) = self.update_part(session, state).await {
            if error.code != Code::StoreUnavailable || self.platform.now() >= gives_up_at {
                return Err(error);
            }
            self.platform.sleep(SECOND).await;
            self.platform.try_again();
        }
        self.make_findable(session, false).await;
        Ok(())
    }
}

#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
