//! Whether a session is live, as a pure function of what the store holds about it.

use super::{
    LiveSession, Record,
    binding::device_key,
    local_profile,
    parts::{Part, Parts},
    renewal_needed, revoked,
    rotate::Rotation,
};
use crate::{
    Error, Result,
    platform::Millis,
    settings::LocalUsers,
    subject::Subject,
    token::{Device, Kind, SignedToken},
};

/// Why a session is looked up. That decides which parts are read, and what they must say.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// To learn whether it is live, and no more.
    Lookup { generation: u64 },
    /// To admit a visitor by a token that lasts as long as the session.
    Visit {
        generation: u64,
        /// Whether the token is a refresh token, which must not have been replaced.
        rotates: bool,
        proof: KeyProof,
    },
    /// To tell someone who holds no token when it has ended.
    Watch,
}

/// What a visitor's token says about the key of its device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum KeyProof {
    /// The token is of a session that cannot be bound. If its record says otherwise, it is refused.
    Unneeded,
    Missing,
    Current,
}

pub(super) enum Verdict {
    Live(Found),
    /// The record is there, but the cut-off, the clock or the settings have ended the session.
    Lapsed {
        record: Record,
        revoked_before: Millis,
    },
    Refused(Error),
}

pub(crate) struct Found {
    pub session: LiveSession,
    /// Whether the session must be rechecked before it serves this purpose.
    pub is_due: bool,
}

impl Purpose {
    pub fn visit(token: &SignedToken, now: Millis) -> Self {
        let proof = match token.device {
            None => KeyProof::Unneeded,
            Some(Device::ProvenUntil(end)) if now < end => KeyProof::Current,
            Some(_) => KeyProof::Missing,
        };
        Self::Visit { generation: token.generation, rotates: token.kind == Kind::Refresh, proof }
    }

    pub fn parts(self) -> &'static [Part] {
        use Part::*;
        match self {
            Self::Lookup { .. } => &[Record],
            Self::Visit { rotates: true, proof: KeyProof::Missing, .. } => {
                &[Record, Rotation, Recheck, Binding]
            }
            Self::Visit { rotates: true, .. } => &[Record, Rotation, Recheck],
            Self::Visit { proof: KeyProof::Missing, .. } => &[Record, Recheck, Binding],
            Self::Visit { .. } | Self::Watch => &[Record, Recheck],
        }
    }

    /// Whether a recheck is due, for a session whose record is live.
    fn is_due(self, session: &LiveSession, parts: Parts, now: Millis) -> Result<bool> {
        match self {
            Self::Lookup { .. } => Ok(false),
            Self::Watch => match parts.recheck {
                Some(state) if state.has_idled_out(now) => Err(revoked()),
                state => Ok(!state.is_some_and(|state| state.covers_watching(now))),
            },
            Self::Visit { rotates, proof, .. } => {
                // Once a session is bound, only its device's proof lets anyone in.
                if proof != KeyProof::Current
                    && device_key(&session.record, parts.binding)?.is_some()
                {
                    return Err(renewal_needed());
                }
                if rotates {
                    Rotation::or_initial(session, parts.rotation)?.require_unspent(session, now)?;
                }
                Ok(!parts.recheck.is_some_and(|state| state.covers_use(now)))
            }
        }
    }
}

pub(super) fn judge(
    subject: &Subject,
    revoked_before: Millis,
    mut parts: Parts,
    purpose: Purpose,
    users: &LocalUsers,
    now: Millis,
) -> Verdict {
    let Some(record) = parts.record.take() else { return Verdict::Refused(revoked()) };
    let profile = local_profile(subject, &record, users);
    let Some(local_profile) = profile.filter(|_| record.is_live(revoked_before, now)) else {
        return Verdict::Lapsed { record, revoked_before };
    };
    let generation = match purpose {
        Purpose::Lookup { generation } | Purpose::Visit { generation, .. } => generation,
        Purpose::Watch => 0,
    };
    let session = LiveSession { subject: subject.clone(), record, local_profile, generation };
    match purpose.is_due(&session, parts, now) {
        Ok(is_due) => Verdict::Live(Found { session, is_due }),
        Err(error) => Verdict::Refused(error),
    }
}

impl Verdict {
    pub fn live(self) -> Result<Found> {
        match self {
            Self::Live(found) => Ok(found),
            Self::Lapsed { .. } => Err(revoked()),
            Self::Refused(error) => Err(error),
        }
    }
}

#[cfg(test)]
mod tests;
