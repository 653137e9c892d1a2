//! The key that a session is bound to. It has a store key of its own, since a browser may register it
//! after the record has been written. The record says that this must exist, so losing it unbinds nothing.

use super::{LiveSession, Record, Sessions, revoked};
use crate::{
    Code, Error, Result,
    audit::Action,
    platform::{Clock, Millis, Store},
    store,
    subject::{Caller, SessionId},
};
use serde::{Deserialize, Serialize};

/// How many proofs are remembered. Any that is no newer than one which was forgotten is refused.
const KEPT_PROOFS: usize = 32;
const TURN_TRIES: u32 = 20;
const TURN_PAUSE: Millis = 50;

/// A public key, as text that only the code which checks proofs reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeviceKey(pub(crate) String);

/// Proof that someone held `key` at about that time.
pub struct Proven {
    pub(crate) key: DeviceKey,
    pub(crate) id: String,
    pub(crate) at: Millis,
}

/// How a new session stands to its device.
pub enum Bind {
    Never,
    /// The browser is invited to register a key.
    Later,
    Now(Proven),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Binding {
    id: SessionId,
    pub key: Option<DeviceKey>,
    seen: Vec<(Millis, String)>,
    forgotten_up_to: Millis,
}

impl Binding {
    pub fn new(id: &SessionId, key: Option<DeviceKey>) -> Self {
        Self { id: id.clone(), key, seen: Vec::new(), forgotten_up_to: 0 }
    }

    pub fn of(record: &Record, stored: Option<Vec<u8>>) -> Result<Self> {
        let stored = stored.as_deref().and_then(store::decode::<Self>);
        stored.filter(|binding| binding.id == record.id).ok_or_else(revoked)
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// `None` for a session that is not bound.
    pub(crate) async fn device_key(&self, session: &LiveSession) -> Result<Option<DeviceKey>> {
        if !session.record.is_bindable {
            return Ok(None);
        }
        Ok(self.binding(session).await?.key)
    }

    /// False if the session has a key already. Only the first counts, even in a race.
    pub(crate) async fn bind(&self, session: &LiveSession, key: DeviceKey) -> Result<bool> {
        self.change_binding(session, |binding| {
            binding.key.is_none() && binding.key.replace(key).is_none()
        })
        .await
    }

    /// False if this proof has been used before.
    pub(crate) async fn spend(
        &self,
        session: &LiveSession,
        Proven { id, at, .. }: Proven,
    ) -> Result<bool> {
        self.change_binding(session, |binding| {
            if at <= binding.forgotten_up_to || binding.seen.iter().any(|(_, seen)| *seen == id) {
                return false;
            }
            binding.seen.push((at, id));
            binding.seen.sort();
            if binding.seen.len() > KEPT_PROOFS {
                binding.forgotten_up_to = binding.seen.remove(0).0;
            }
            true
        })
        .await
    }

    /// It ends nothing, or whoever copied a token could sign its owner out unnoticed.
    pub(crate) async fn refuse_proof(
        &self,
        session: &LiveSession,
        caller: &Caller,
        error: Error,
    ) -> Error {
        self.audit(session.event(Action::ProofRefused, caller).detail(&error.description)).await;
        error
    }

    /// Writes the change if `change` says that it made one.
    async fn change_binding(
        &self,
        session: &LiveSession,
        change: impl FnOnce(&mut Binding) -> bool,
    ) -> Result<bool> {
        let key = self.keys.binding(&session.subject, session.id().slot());
        let turn = self.keys.binding_turn(&session.subject, session.id().slot());
        let mut tries = 1;
        while !self.take_turn(&turn).await? {
            if tries == TURN_TRIES {
                let why = "Another request of this session is being checked. Try again.";
                return Err(Code::RuntimeUnavailable.because(why).with_header("retry-after", "1"));
            }
            tries += 1;
            self.platform.sleep(TURN_PAUSE).await;
        }
        let outcome = async {
            let mut binding = self.binding(session).await?;
            let is_changed = change(&mut binding);
            if is_changed {
                self.write_beside(session, &key, &binding).await?;
            }
            Ok(is_changed)
        }
        .await;
        self.end_turn(&turn).await;
        outcome
    }

    async fn binding(&self, session: &LiveSession) -> Result<Binding> {
        let key = self.keys.binding(&session.subject, session.id().slot());
        Binding::of(&session.record, self.platform.get(&key).await?)
    }
}

pub(crate) fn renewal_needed() -> Error {
    Code::RenewalNeeded.because(
        "This session is bound to a device, whose browser has not renewed it. Load the page again, \
         or sign in again.",
    )
}
