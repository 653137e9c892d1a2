//! What is stored about a session's last recheck.

use crate::{
    Code, Result,
    platform::{Millis, SECOND},
    session::parts::{Part, Value},
    settings::Lifetimes,
    subject::SessionId,
};
use serde::{Deserialize, Serialize};

/// How long a session goes on while another request is calling the provider about it.
const EXTENSION: Millis = 30 * SECOND;
/// The least time between two calls to a provider that is failing.
const RETRY_PAUSE: Millis = SECOND;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RecheckState {
    id: SessionId,
    /// No token of the session works after this without another recheck.
    pub due_at: Millis,
    used_at: Millis,
    /// When the session idles out, by the timeout at the last recheck. Lifting the timeout later does
    /// not move it, and a component that only reads needs no setting to apply it.
    idle_at: Option<Millis>,
    /// Whether the last recheck was for a watcher, so that the next use has yet to be noted.
    pub was_watched: bool,
    /// `None` for a session that is not rechecked with the provider.
    pub link: Option<ProviderLink>,
}

/// The provider's refresh token for a session, and how the last call with it went.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ProviderLink {
    /// Only the code that calls the provider knows what is inside.
    pub sealed: String,
    /// The time of the last call that the provider answered.
    #[serde(rename = "heard_at")]
    pub confirmed_at: Millis,
    #[serde(rename = "asked_at")]
    pub called_at: Millis,
}

impl Value for RecheckState {
    const PART: Part = Part::Recheck;

    fn session_id(&self) -> &SessionId {
        &self.id
    }
}

impl RecheckState {
    pub fn new(id: &SessionId, sealed: Option<String>, lifetimes: &Lifetimes, now: Millis) -> Self {
        Self {
            id: id.clone(),
            due_at: now + lifetimes.access_token,
            used_at: now,
            idle_at: lifetimes.idle.map(|idle| now + idle),
            was_watched: false,
            link: sealed.map(|sealed| ProviderLink { sealed, confirmed_at: now, called_at: now }),
        }
    }

    pub fn covers_watching(&self, now: Millis) -> bool {
        now < self.due_at && !self.has_idled_out(now)
    }

    pub fn covers_use(&self, now: Millis) -> bool {
        self.covers_watching(now) && !self.was_watched
    }

    pub fn has_idled_out(&self, now: Millis) -> bool {
        self.idle_at.is_some_and(|at| now >= at)
    }

    /// Like `has_idled_out`, but also by today's timeout, which may be shorter.
    pub fn is_idle(&self, lifetimes: &Lifetimes, now: Millis) -> bool {
        self.has_idled_out(now) || lifetimes.idle.is_some_and(|idle| now >= self.used_at + idle)
    }

    pub fn note(&mut self, is_use: bool, lifetimes: &Lifetimes, now: Millis) {
        self.was_watched = !is_use;
        if is_use {
            self.used_at = now;
        }
        self.idle_at = lifetimes.idle.map(|idle| self.used_at + idle);
    }

    /// True from half-way through an access token's life, because the client refreshes early.
    pub fn needs_provider(&self, lifetimes: &Lifetimes, now: Millis) -> bool {
        self.link.as_ref().is_some_and(|link| {
            let is_time = now >= self.due_at.min(link.called_at + lifetimes.access_token / 2);
            is_time && !(link.is_failing() && now.abs_diff(link.called_at) < RETRY_PAUSE)
        })
    }

    pub fn is_failing(&self) -> bool {
        self.link.as_ref().is_some_and(ProviderLink::is_failing)
    }

    /// Until when the session goes on while the provider has yet to answer.
    pub fn extended(&self, lifetimes: &Lifetimes, grace: Millis, now: Millis) -> Result<Millis> {
        let grace_ends = self.link.as_ref().map_or(Millis::MAX, |link| link.confirmed_at + grace);
        let extended = grace_ends.min(now + EXTENSION.min(lifetimes.access_token));
        match self.due_at.max(extended) {
            until if now < until => Ok(until),
            _ => Err(Code::ProviderSilent
                .because(
                    "The provider has not answered for this session within `oidc_recheck_grace`. \
                     You are still signed in: try again later.",
                )
                .with_header("retry-after", "5")),
        }
    }
}

impl ProviderLink {
    fn is_failing(&self) -> bool {
        self.called_at > self.confirmed_at
    }
}
