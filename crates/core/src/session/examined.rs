//! What is stored about a session's last examination. It has a key of its own and makes nothing live.

use super::Record;
use crate::{
    Code, Result,
    platform::{Millis, SECOND},
    settings::Lifetimes,
    store,
    subject::SessionId,
};
use serde::{Deserialize, Serialize};

/// How long a session goes on while another request is asking about it.
const MEANWHILE: Millis = 30 * SECOND;
/// The least time between two questions to a provider that is failing.
const RETRY_PAUSE: Millis = SECOND;

#[derive(Serialize, Deserialize)]
pub(super) struct Examined {
    id: SessionId,
    /// Nothing of the session works after this without another examination.
    pub due_at: Millis,
    used_at: Millis,
    /// By the timeout of that time. It is final, and those who only look need no settings for it.
    idle_at: Option<Millis>,
    /// Whether the last examination was for a watcher, so that the next use has yet to be noted.
    pub was_watched: bool,
    pub link: Option<Link>,
}

/// How the provider is asked about a session, and how that last went.
#[derive(Serialize, Deserialize)]
pub(super) struct Link {
    /// Sealed. Only the code that speaks to the provider knows what is inside.
    pub sealed: String,
    pub heard_at: Millis,
    pub asked_at: Millis,
}

/// The part that a visitor's every request reads.
#[derive(Deserialize)]
pub(super) struct Deadlines {
    id: SessionId,
    due_at: Millis,
    idle_at: Option<Millis>,
    was_watched: bool,
}

impl Deadlines {
    pub fn of(id: &SessionId, stored: Option<Vec<u8>>) -> Option<Self> {
        store::decode::<Self>(&stored?).filter(|found| found.id == *id)
    }

    pub fn covers_watching(&self, now: Millis) -> bool {
        now < self.due_at && !self.is_idle(now)
    }

    pub fn covers_use(&self, now: Millis) -> bool {
        self.covers_watching(now) && !self.was_watched
    }

    pub fn is_idle(&self, now: Millis) -> bool {
        self.idle_at.is_some_and(|at| now >= at)
    }
}

impl Examined {
    pub fn new(id: &SessionId, sealed: Option<String>, lifetimes: &Lifetimes, now: Millis) -> Self {
        Self {
            id: id.clone(),
            due_at: now + lifetimes.access_token,
            used_at: now,
            idle_at: lifetimes.idle.map(|idle| now + idle),
            was_watched: false,
            link: sealed.map(|sealed| Link { sealed, heard_at: now, asked_at: now }),
        }
    }

    /// A stalled write for the slot's last tenant may have overwritten ours.
    pub fn of(record: &Record, stored: Option<Vec<u8>>) -> Option<Self> {
        store::decode::<Self>(&stored?).filter(|found| found.id == record.id)
    }

    pub fn is_idle(&self, lifetimes: &Lifetimes, now: Millis) -> bool {
        let by_todays_timeout = lifetimes.idle.map(|idle| self.used_at + idle);
        self.idle_at.into_iter().chain(by_todays_timeout).any(|at| now >= at)
    }

    pub fn note(&mut self, is_use: bool, lifetimes: &Lifetimes, now: Millis) {
        self.was_watched = !is_use;
        if is_use {
            self.used_at = now;
        }
        self.idle_at = lifetimes.idle.map(|idle| self.used_at + idle);
    }

    /// From half-way on, because the client refreshes before its token has ended.
    pub fn needs_asking(&self, lifetimes: &Lifetimes, now: Millis) -> bool {
        self.link.as_ref().is_some_and(|link| {
            let is_time = now >= self.due_at.min(link.asked_at + lifetimes.access_token / 2);
            is_time && !(link.is_failing() && now.abs_diff(link.asked_at) < RETRY_PAUSE)
        })
    }

    pub fn is_failing(&self) -> bool {
        self.link.as_ref().is_some_and(Link::is_failing)
    }

    /// Until when the session goes on while the provider has yet to answer.
    pub fn meanwhile(&self, lifetimes: &Lifetimes, grace: Millis, now: Millis) -> Result<Millis> {
        let grace_ends = self.link.as_ref().map_or(Millis::MAX, |link| link.heard_at + grace);
        let meanwhile = grace_ends.min(now + MEANWHILE.min(lifetimes.access_token));
        match self.due_at.max(meanwhile) {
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

impl Link {
    fn is_failing(&self) -> bool {
        self.asked_at > self.heard_at
    }
}
