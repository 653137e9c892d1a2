//! The tokens that a live session is given.

use super::LiveSession;
use crate::{
    Result,
    platform::{Clock, Millis, Random},
    settings::{Lifetimes, PublicUrl},
    token::{Grant, Keyring, Kind},
};

/// One of each kind, for one session.
pub struct Tokens {
    pub access: String,
    pub refresh: String,
    pub logout: String,
    pub access_lasts: Millis,
    pub session_lasts: Millis,
}

impl Tokens {
    pub fn issue(
        platform: &(impl Clock + Random),
        keyring: &Keyring,
        tenant: &PublicUrl,
        lifetimes: &Lifetimes,
        session: &LiveSession,
    ) -> Result<Self> {
        let LiveSession { subject, record, generation, .. } = session;
        let now = platform.now();
        let grant = Grant {
            tenant,
            subject,
            session_id: &record.id,
            signed_in_at: record.signed_in_at,
            generation: *generation,
            issued_at: now,
        };
        let access_ends = record.expires_at.min(now + lifetimes.access_token);
        Ok(Self {
            access: grant.sign(platform, keyring, Kind::Access, access_ends)?,
            refresh: grant.sign(platform, keyring, Kind::Refresh, record.expires_at)?,
            logout: grant.sign(platform, keyring, Kind::Logout, record.expires_at)?,
            access_lasts: access_ends.saturating_sub(now),
            session_lasts: record.expires_at.saturating_sub(now),
        })
    }
}
