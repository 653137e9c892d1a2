//! Refreshing: each refresh token works once, and using an old one ends the session.

use super::{LiveSession, Sessions, SignedIn};
use crate::{
    Code, Error, Result,
    audit::Action,
    digest,
    platform::{Clock, Millis, SECOND, Store},
    settings::Admission,
    store,
    subject::{Caller, Hint, SessionId},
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
    /// A fingerprint of the key that came with the latest refresh. Its sender made the key just
    /// before, so nobody who copied the token earlier has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_key: Option<String>,
}

impl Rotation {
    pub fn of(session: &LiveSession, stored: Option<Vec<u8>>) -> Self {
        let stored = stored.as_deref().and_then(store::decode::<Self>);
        // A stalled refresh of the slot's last tenant may have overwritten ours.
        let own = stored.filter(|rotation| rotation.id == *session.id());
        own.unwrap_or_else(|| Self {
            id: session.id().clone(),
            generation: 0,
            at: 0,
            hint: None,
            retry_key: None,
        })
    }

    pub fn require_unspent(&self, session: &LiveSession, now: Millis) -> Result<()> {
        if self.honours(session.generation, None, now) { Ok(()) } else { Err(reused()) }
    }

    fn honours(&self, generation: u64, retry_key: Option<&str>, now: Millis) -> bool {
        let is_retry = retry_key.is_some() && retry_key == self.retry_key.as_deref();
        generation >= self.generation
            || (generation + 1 == self.generation && (is_retry || now <= self.at + GRACE))
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    pub(crate) async fn rotate(
        &self,
        mut session: LiveSession,
        retry_key: Option<&str>,
        admission: &Admission,
        caller: &Caller,
    ) -> Result<SignedIn> {
        let key = self.keys.rotation(&session.subject, session.id().slot());
        let mut rotation = Rotation::of(&session, self.platform.get(&key).await?);
        let now = self.platform.now();
        let retry_key = retry_key.map(digest::fingerprint);
        let refusal = if rotation.honours(session.generation, retry_key.as_deref(), now) {
            let refusal = session.provider_login().and_then(|login| admission.check(login).err());
            refusal.map(|error| {
                (Action::AccessWithdrawn, Code::TokenRevoked.because(error.description))
            })
        } else {
            Some((Action::TokenReuse, reused()))
        };
        if let Some((action, error)) = refusal {
            let outcome = self.remove(&session.subject, &[&session.record]).await;
            self.audited(session.event(action, caller), outcome).await?;
            return Err(error);
        }
        if session.generation >= rotation.generation {
            (rotation.generation, rotation.at) = (session.generation + 1, now);
            rotation.retry_key = retry_key;
            store::write(self.platform, &key, &rotation).await?;
        }
        session.generation = rotation.generation;
        Ok(SignedIn { session, hint: rotation.hint })
    }
}

fn reused() -> Error {
    Code::TokenReused.because("This refresh token has been used before. Sign in again.")
}
