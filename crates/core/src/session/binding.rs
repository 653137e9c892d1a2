//! The key that a session is bound to. It is a part of its own, since a browser may register the key
//! after the record has been written. The record says that the part must exist, so losing the part ends
//! the session and does not unbind it.

use super::{
    LiveSession, Record, Sessions,
    parts::{Part, Value, unless_ended},
    revoked,
};
use crate::{
    Code, Error, Result,
    audit::Action,
    platform::{Clock, Millis, Store},
    subject::{Caller, SessionId},
};
use serde::{Deserialize, Serialize};

/// How many proofs are remembered. Any that is no newer than one which was forgotten is refused.
const KEPT_PROOFS: usize = 32;
const LEASE_TRIES: u32 = 20;
const LEASE_PAUSE: Millis = 50;

/// A public key, as text that only the code which checks proofs reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeviceKey(pub(crate) String);

/// Proof that someone held `key` at about that time.
pub struct Proven {
    pub(crate) key: DeviceKey,
    pub(crate) id: String,
    pub(crate) at: Millis,
}

/// Whether a new session is bound to its device, and when.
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

impl Value for Binding {
    const PART: Part = Part::Binding;

    fn session_id(&self) -> &SessionId {
        &self.id
    }
}

impl Binding {
    pub fn new(id: &SessionId, key: Option<DeviceKey>) -> Self {
        Self { id: id.clone(), key, seen: Vec::new(), forgotten_up_to: 0 }
    }
}

/// The key that a session is bound to, given its stored binding. `None` if it is not bound.
pub(super) fn device_key(record: &Record, stored: Option<Binding>) -> Result<Option<DeviceKey>> {
    Ok(unless_ended(record, stored)?.and_then(|binding| binding.key))
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// `None` for a session that is not bound.
    pub(crate) async fn device_key(&self, session: &LiveSession) -> Result<Option<DeviceKey>> {
        if !session.record.is_bindable {
            return Ok(None);
        }
        device_key(&session.record, self.read_part(session).await?)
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

    /// Audits a bad proof. That ends nothing, or whoever copied a token could sign its owner out unnoticed.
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
        let lease = self.key(&session.subject, session.id().slot(), Part::BindingLease);
        let mut tries = 1;
        while !self.take_lease(&lease).await? {
            if tries == LEASE_TRIES {
                let why = "Another request of this session is being checked. Try again.";
                return Err(Code::RuntimeUnavailable.because(why).with_header("retry-after", "1"));
            }
            tries += 1;
            self.platform.sleep(LEASE_PAUSE).await;
        }
        let outcome = async {
            let mut binding: Binding = self.read_part(session).await?.ok_or_else(revoked)?;
            let is_changed = change(&mut binding);
            if is_changed {
                self.update_part(session, &binding).await?;
            }
            Ok(is_changed)
        }
        .await;
        self.release_lease(&lease).await;
        outcome
    }
}

pub(crate) fn renewal_needed() -> Error {
    Code::RenewalNeeded.because(
        "This session is bound to a device, whose browser has not renewed it. Load the page again, \
         or sign in again.",
    )
}
