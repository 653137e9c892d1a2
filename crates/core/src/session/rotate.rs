//! Refreshing: each refresh token works once, and using an old one ends the session.

use super::{
    LiveSession, Rechecked, Sessions, SignedIn,
    parts::{Part, Value, unless_ended},
};
use crate::{
    Code, Error, Result,
    audit::Action,
    digest,
    platform::{Clock, Millis, SECOND, Store},
    subject::{Caller, Hint, SessionId},
};
use serde::{Deserialize, Serialize};

/// How long the previous token is honoured, for a second tab that sent it at the same moment.
const GRACE: Millis = 30 * SECOND;

/// The part of a session that says which of its refresh tokens is the latest.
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

impl Value for Rotation {
    const PART: Part = Part::Rotation;

    fn session_id(&self) -> &SessionId {
        &self.id
    }
}

impl Rotation {
    pub fn or_initial(session: &LiveSession, stored: Option<Self>) -> Result<Self> {
        Ok(unless_ended(&session.record, stored)?.unwrap_or_else(|| Self {
            id: session.id().clone(),
            generation: 0,
            at: 0,
            hint: None,
            retry_key: None,
        }))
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
    /// Ends the session if the token that found it has been spent.
    pub(crate) async fn refuse_reuse(
        &self,
        session: &LiveSession,
        retry_key: Option<&str>,
        caller: &Caller,
    ) -> Result<()> {
        self.honouring(session, retry_key, caller).await.map(drop)
    }

    /// Reads the generation afresh: a recheck takes long enough for it to have moved on.
    pub(crate) async fn rotate(
        &self,
        mut session: LiveSession,
        rechecked: Rechecked,
        retry_key: Option<&str>,
        caller: &Caller,
    ) -> Result<SignedIn> {
        let mut rotation = self.honouring(&session, retry_key, caller).await?;
        if session.generation >= rotation.generation {
            (rotation.generation, rotation.at) = (session.generation + 1, self.platform.now());
            rotation.retry_key = retry_key.map(digest::fingerprint);
            self.update_part(&session, &rotation).await?;
        }
        session.generation = rotation.generation;
        Ok(SignedIn { session, hint: rotation.hint, is_bound: false, rechecked })
    }

    /// For a session that is bound in cookie mode. Its refresh token lets nobody in, so it is not rotated.
    pub(crate) async fn resume(
        &self,
        session: LiveSession,
        rechecked: Rechecked,
    ) -> Result<SignedIn> {
        let Rotation { hint, .. } =
            Rotation::or_initial(&session, self.read_part(&session).await?)?;
        Ok(SignedIn { session, hint, is_bound: true, rechecked })
    }

    async fn honouring(
        &self,
        session: &LiveSession,
        retry_key: Option<&str>,
        caller: &Caller,
    ) -> Result<Rotation> {
        let rotation = Rotation::or_initial(session, self.read_part(session).await?)?;
        let retry_key = retry_key.map(digest::fingerprint);
        if rotation.honours(session.generation, retry_key.as_deref(), self.platform.now()) {
            return Ok(rotation);
        }
        let outcome = self.remove(&session.subject, &[&session.record]).await;
        self.audited(session.event(Action::TokenReuse, caller), outcome).await?;
        Err(reused())
    }
}

fn reused() -> Error {
    Code::TokenReused.because("This refresh token has been used before. Sign in again.")
}
