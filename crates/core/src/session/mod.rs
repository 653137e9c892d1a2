//! Sessions, and the rule that Curfew exists for: a token is live only while it is not from before
//! its user's `token_revoked_before` **and** its session record exists. Neither read is ever cached.

mod binding;
mod end;
mod find;
mod judge;
mod lease;
mod list;
mod notice;
mod parts;
mod people;
mod recheck;
mod record;
mod rotate;
mod sid_index;
mod slots;
mod start;
mod sweep;
mod tokens;

pub(crate) use binding::renewal_needed;
pub use binding::{Bind, DeviceKey, Proven};
pub use end::Scope;
pub(crate) use judge::Found;
pub use list::Device;
pub use notice::Notice;
pub use people::Person;
pub use recheck::{ProviderAnswer, Recheck, RecheckRuntime, Rechecked};
pub(crate) use record::{Login, Record};
pub use start::{Authenticated, SignedIn};
pub use sweep::Swept;
pub use tokens::Tokens;

use crate::{
    Code, Error, Result,
    audit::{Action, Event},
    platform::Millis,
    settings::{LocalUsers, PublicUrl},
    store::Keys,
    subject::{AnyRole, Caller, Profile, ProviderLogin, SessionId, Subject},
};

/// Fewer than a user's slots, so that sign-ins which race at the limit each find a free one.
const MAX_LIVE: usize = 50;

pub struct Sessions<'a, P> {
    platform: &'a P,
    keys: Keys<'a>,
}

// Derived, these would need `P: Copy`.
impl<P> Copy for Sessions<'_, P> {}
impl<P> Clone for Sessions<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

/// Proof that the store held this session a moment ago.
#[derive(Clone, Debug)]
pub struct LiveSession {
    subject: Subject,
    record: Record,
    /// Empty for a provider's user, whose profile is in the record.
    local_profile: Profile,
    generation: u64,
}

impl LiveSession {
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    pub fn id(&self) -> &SessionId {
        &self.record.id
    }

    pub fn profile(&self) -> &Profile {
        self.provider_login().map_or(&self.local_profile, |login| &login.profile)
    }

    /// `local` or `oidc`.
    pub fn provider(&self) -> &'static str {
        self.record.provider()
    }

    pub fn provider_login(&self) -> Option<&ProviderLogin> {
        self.record.provider_login()
    }

    pub fn require_role(&self, role: &str) -> Result<()> {
        AnyRole::one(role).check(self.profile())
    }

    fn event(&self, action: Action, caller: &Caller) -> Event {
        Event::new(action, Some(&self.subject), caller).session(self.id()).named(self.profile())
    }
}

impl<'a, P> Sessions<'a, P> {
    pub fn new(platform: &'a P, tenant: &'a PublicUrl) -> Self {
        Self { platform, keys: Keys::new(tenant) }
    }
}

/// `None` for a local user who has been removed, or whose password has changed.
fn local_profile(subject: &Subject, record: &Record, users: &LocalUsers) -> Option<Profile> {
    let Login::Local { credential } = &record.login else { return Some(Profile::default()) };
    let user = users.get(subject).filter(|user| user.credential() == credential)?;
    Some(user.profile.clone())
}

/// Here, unlike a record, unreadable must not count as absent: absent revokes nothing.
fn parse_cut_off(value: Option<Vec<u8>>) -> Result<Millis> {
    let Some(bytes) = value else { return Ok(0) };
    let number = str::from_utf8(&bytes).ok().and_then(|text| text.parse().ok());
    number.ok_or_else(|| {
        Code::StoreUnavailable.because("A stored `token_revoked_before` is damaged.")
    })
}

fn revoked() -> Error {
    Code::TokenRevoked.because("This session has ended. Sign in again.")
}

#[cfg(test)]
mod races;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
