//! The parts that a session is stored in, each under a key of its own in the session's slot.

use super::{
    LiveSession, Record, Sessions, binding::Binding, recheck::RecheckState, revoked,
    rotate::Rotation,
};
use crate::{
    Result,
    platform::{Clock, Store},
    store,
    subject::{SessionId, Subject},
};
use serde::{Serialize, de::DeserializeOwned};

/// Only the record makes a session live, so a late write of another part cannot bring one back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Record,
    Rotation,
    Binding,
    Recheck,
    BindingLease,
    RecheckLease,
}

/// What it means that the store lacks a part. A value that is unreadable counts as lacking, and so
/// does one that a stalled write for the slot's last session has left there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Absence {
    /// The session is over. Going on without the part would skip a check.
    Ended,
    /// The part has the value that a new session's has.
    Initial,
    /// The session does not hold the part. A lease is its holder's to delete.
    Unused,
}

impl Part {
    /// In the order in which they are deleted. The record is first, because that ends the session.
    pub const ALL: [Self; 6] = [
        Self::Record,
        Self::Rotation,
        Self::Binding,
        Self::Recheck,
        Self::BindingLease,
        Self::RecheckLease,
    ];

    /// What comes before the slot's number in the part's key. It belongs to the stored format.
    fn prefix(self) -> &'static str {
        match self {
            Self::Record => "session|",
            Self::Rotation => "refresh|",
            Self::Binding => "device|",
            Self::Recheck => "examined|",
            Self::BindingLease => "device-turn|",
            Self::RecheckLease => "turn|",
        }
    }

    pub fn absence(self, record: &Record) -> Absence {
        match self {
            Self::Record => Absence::Ended,
            Self::Rotation => Absence::Initial,
            Self::Binding if record.is_bindable => Absence::Ended,
            Self::Binding => Absence::Unused,
            Self::Recheck if record.has_recheck_state => Absence::Ended,
            // The first release stored none, so the session's first recheck makes it.
            Self::Recheck => Absence::Initial,
            Self::BindingLease | Self::RecheckLease => Absence::Unused,
        }
    }
}

/// The value of a part. The leases have none: they are counters.
pub(super) trait Value: Serialize + DeserializeOwned {
    const PART: Part;

    fn session_id(&self) -> &SessionId;
}

fn decode<T: Value>(id: &SessionId, stored: Option<Vec<u8>>) -> Option<T> {
    store::decode::<T>(&stored?).filter(|value| value.session_id() == id)
}

/// Fails if the part is absent, and that has ended the session.
pub(super) fn unless_ended<T: Value>(record: &Record, stored: Option<T>) -> Result<Option<T>> {
    let has_ended = stored.is_none() && T::PART.absence(record) == Absence::Ended;
    if has_ended { Err(revoked()) } else { Ok(stored) }
}

/// The values of one session's parts. `None` for a part that is absent, or was not read.
#[derive(Default)]
pub(super) struct Parts {
    pub record: Option<Record>,
    pub rotation: Option<Rotation>,
    pub binding: Option<Binding>,
    pub recheck: Option<RecheckState>,
}

impl Parts {
    /// `values` is what the store holds under the keys of `parts`.
    pub fn decode(
        id: &SessionId,
        parts: &[Part],
        values: impl IntoIterator<Item = Option<Vec<u8>>>,
    ) -> Self {
        let mut found = Self::default();
        for (part, stored) in parts.iter().zip(values) {
            match part {
                Part::Record => found.record = decode(id, stored),
                Part::Rotation => found.rotation = decode(id, stored),
                Part::Binding => found.binding = decode(id, stored),
                Part::Recheck => found.recheck = decode(id, stored),
                Part::BindingLease | Part::RecheckLease => {}
            }
        }
        found
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    pub(super) fn key(&self, subject: &Subject, slot: u32, part: Part) -> String {
        self.keys.in_slot(subject, part.prefix(), slot)
    }

    pub(super) async fn read_parts(
        &self,
        subject: &Subject,
        id: &SessionId,
        parts: &[Part],
    ) -> Result<Parts> {
        let keys: Vec<_> = parts.iter().map(|part| self.key(subject, id.slot(), *part)).collect();
        Ok(Parts::decode(id, parts, self.platform.get_many(&keys).await?))
    }

    pub(super) async fn read_part<T: Value>(&self, session: &LiveSession) -> Result<Option<T>> {
        let key = self.key(&session.subject, session.id().slot(), T::PART);
        Ok(decode(session.id(), self.platform.get(&key).await?))
    }

    /// For a session that is starting.
    pub(super) async fn write_part<T: Value>(&self, subject: &Subject, value: &T) -> Result<()> {
        let key = self.key(subject, value.session_id().slot(), T::PART);
        store::write(self.platform, &key, value).await
    }

    /// For a session that may be ending. The value may hold the provider's tokens, so it must not stay
    /// behind. A sign-out deletes the record first: either it deletes this value too, or we find the
    /// record gone.
    pub(super) async fn update_part<T: Value>(
        &self,
        session: &LiveSession,
        value: &T,
    ) -> Result<()> {
        self.write_part(&session.subject, value).await?;
        if self.read_part::<Record>(session).await?.is_some() {
            return Ok(());
        }
        self.platform.delete(&self.key(&session.subject, session.id().slot(), T::PART)).await?;
        Err(revoked())
    }

    pub(super) async fn delete_parts(&self, subject: &Subject, record: &Record) -> Result<()> {
        for part in Part::ALL.into_iter().filter(|part| part.absence(record) != Absence::Unused) {
            self.platform.delete(&self.key(subject, record.id.slot(), part)).await?;
        }
        Ok(())
    }
}
