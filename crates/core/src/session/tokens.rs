//! The tokens that a live session is given.

use super::{LiveSession, Rechecked, SignedIn};
use crate::{
    Result,
    platform::{Clock, Millis, Random, SECOND},
    settings::{Lifetimes, PublicUrl},
    token::{Device, End, Grant, Keyring, Kind},
};

/// One of each kind, for one session.
pub struct Tokens {
    pub access: String,
    pub refresh: String,
    pub logout: String,
    pub access_lasts: Millis,
    pub session_lasts: Millis,
    pub access_cookie_lasts: Millis,
}

impl Tokens {
    pub fn issue(
        platform: &(impl Clock + Random),
        keyring: &Keyring,
        tenant: &PublicUrl,
        lifetimes: &Lifetimes,
        SignedIn { session, rechecked: Rechecked(due_at), .. }: &SignedIn,
    ) -> Result<Self> {
        let (record, now) = (&session.record, platform.now());
        let grant = session.grant(tenant, tenant.as_str(), now);
        let in_full = record.expires_at.min(now + lifetimes.access_token);
        let access_ends = in_full.min(*due_at);
        let access = match access_ends / SECOND < in_full / SECOND {
            true => End::Exactly(access_ends),
            false => End::InSeconds(access_ends),
        };
        let session = End::InSeconds(record.expires_at);
        let [access_lasts, session_lasts] =
            [access_ends, record.expires_at].map(|at| at.saturating_sub(now));
        // Only a missing cookie makes a bound browser renew, so it must go before its token has ended.
        let a_little_less =
            (access_lasts * 9 / 10).saturating_sub(SECOND).max(SECOND) / SECOND * SECOND;
        Ok(Self {
            access: grant.sign(platform, keyring, Kind::Access, access)?,
            refresh: grant.sign(platform, keyring, Kind::Refresh, session)?,
            logout: grant.sign(platform, keyring, Kind::Logout, session)?,
            access_lasts,
            session_lasts,
            access_cookie_lasts: if record.is_bindable { a_little_less } else { session_lasts },
        })
    }
}

impl LiveSession {
    pub(crate) fn grant<'a>(
        &'a self,
        tenant: &'a PublicUrl,
        audience: &'a str,
        now: Millis,
    ) -> Grant<'a> {
        Grant {
            tenant,
            audience,
            subject: &self.subject,
            session_id: &self.record.id,
            signed_in_at: self.record.signed_in_at,
            generation: self.generation,
            issued_at: now,
            device: self.record.is_bindable.then_some(Device::Unproven),
        }
    }

    pub(crate) fn expires_at(&self) -> Millis {
        self.record.expires_at
    }
}
