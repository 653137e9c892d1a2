//! Refreshing: each refresh token works once, and using an old one ends the session.

use super::{LiveSession, SessionId, Sessions, SignedIn};
use crate::{
    Code, Error, Result,
    audit::{Action, Event},
    http::Caller,
    oidc::Hint,
    platform::{Clock, Millis, SECOND, Store},
    settings::Admission,
    store,
};
use serde::{Deserialize, Serialize};

/// How long the previous token is honoured, for a second tab that sent it at the same moment.
const GRACE: Millis = 30 * SECOND;

/// The part of a session that changes. It has a key of its own and makes nothing live, so a refresh
/// that writes it after a sign-out revives nothing.
#[derive(Serialize, Deserialize)]
pub(super) struct Rotation {
    pub id: SessionId,
    pub generation: u64,
    pub at: Millis,
    pub hint: Option<Hint>,
}

impl Rotation {
    fn honours(&self, generation: u64, now: Millis) -> bool {
        generation >= self.generation
            || (generation + 1 == self.generation && now <= self.at + GRACE)
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    pub(super) async fn rotate(
        &self,
        mut session: LiveSession,
        admission: &Admission,
        caller: &Caller,
    ) -> Result<SignedIn> {
        let mut rotation = self.rotation(&session).await?;
        let now = self.platform.now();
        let refusal = if rotation.honours(session.generation, now) {
            let refusal = session.provider_login().and_then(|login| admission.check(login).err());
            refusal.map(|error| {
                (Action::AccessWithdrawn, Code::TokenRevoked.because(error.description))
            })
        } else {
            Some((Action::TokenReuse, reused()))
        };
        if let Some((action, error)) = refusal {
            self.remove(&session.subject, &[&session.record]).await?;
            self.audit(Event::of(action, &session, caller)).await;
            return Err(error);
        }
        if session.generation >= rotation.generation {
            (rotation.generation, rotation.at) = (session.generation + 1, now);
            let key = self.keys.rotation(&session.subject, session.id().slot());
            store::write(self.platform, &key, &rotation).await?;
        }
        session.generation = rotation.generation;
        Ok(SignedIn { session, hint: rotation.hint })
    }

    /// Requires that the session's refresh token has not been replaced. Changes nothing.
    pub(super) async fn require_unspent(&self, session: &LiveSession) -> Result<()> {
        let honoured =
            self.rotation(session).await?.honours(session.generation, self.platform.now());
        if honoured { Ok(()) } else { Err(reused()) }
    }

    async fn rotation(&self, session: &LiveSession) -> Result<Rotation> {
        let key = self.keys.rotation(&session.subject, session.id().slot());
        let stored: Option<Rotation> = store::read(self.platform, &key).await?;
        // A stalled refresh of the slot's last tenant may have overwritten ours.
        let own = stored.filter(|rotation| rotation.id == *session.id());
        Ok(own.unwrap_or_else(|| Rotation {
            id: session.id().clone(),
            generation: 0,
            at: 0,
            hint: None,
        }))
    }
}

fn reused() -> Error {
    Code::TokenReused.because("This refresh token has been used before. Sign in again.")
}
