//! Sessions, and the rule that Curfew exists for: a token is live only while it is not from before
//! its user's `token_revoked_before` **and** its session record exists. Neither read is ever cached.

mod end;
mod list;
mod notice;
mod record;
mod rotate;
mod sid_index;
mod slots;
mod start;
mod sweep;
mod tokens;

pub use end::Scope;
pub use list::Device;
pub use notice::Notice;
pub(crate) use record::{Login, Record};
pub(crate) use start::Authenticated;
pub use start::SignedIn;
pub use sweep::Swept;
pub use tokens::Tokens;

use crate::{
    Code, Error, Result,
    audit::{Action, Event},
    platform::{Clock, Millis, Store},
    settings::{LocalUsers, PublicUrl},
    store::{self, Keys},
    subject::{Caller, Profile, ProviderLogin, SessionId, Subject},
    token::{Kind, SignedToken},
};
use rotate::Rotation;

/// Fewer than a user's slots, so that sign-ins which race at the limit each find a free one.
const MAX_LIVE: usize = 50;

pub struct Sessions<'a, P> {
    platform: &'a P,
    keys: Keys<'a>,
}

/// Proof that the store held this session a moment ago.
#[derive(Debug)]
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
        if self.profile().roles.iter().any(|held| held == role) {
            return Ok(());
        }
        let role = crate::error::excerpt(role, 100);
        Err(Code::InsufficientRole.because(format!("This needs the role `{role}`.")))
    }

    fn event(&self, action: Action, caller: &Caller) -> Event {
        Event::new(action, Some(&self.subject), caller).session(self.id())
    }
}

enum Standing {
    Live(LiveSession),
    /// The record is there, but something else has ended the session.
    Lapsed {
        record: Record,
        revoked_before: Millis,
    },
    Gone,
}

impl<'a, P> Sessions<'a, P> {
    pub fn new(platform: &'a P, tenant: &'a PublicUrl) -> Self {
        Self { platform, keys: Keys::new(tenant) }
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// For a token that has not expired. None outlasts its session, so the clock is not read again.
    /// A refresh token must also not have been replaced, and is not spent by this.
    pub(crate) async fn find(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let mut keys = self.keys_of(token);
        let is_refresh = token.kind == Kind::Refresh;
        keys.extend(
            is_refresh.then(|| self.keys.rotation(&token.subject, token.session_id.slot())),
        );
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let Standing::Live(session) = Standing::judge(token, &mut values, users, token.issued_at)?
        else {
            return Err(revoked());
        };
        if is_refresh {
            Rotation::of(&session, values.next().flatten())
                .require_unspent(&session, self.platform.now())?;
        }
        Ok(session)
    }

    /// For any token. It also deletes a lapsed record, so that neither a stalled write of an older
    /// cut-off nor a restored password can bring the session back.
    pub(crate) async fn find_or_forget(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let mut values = self.platform.get_many(&self.keys_of(token)).await?.into_iter();
        let (subject, now) = (&token.subject, self.platform.now());
        match Standing::judge(token, &mut values, users, now)? {
            Standing::Live(session) => return Ok(session),
            Standing::Lapsed { record, revoked_before } => {
                let outcome = self.remove(subject, &[&record]).await;
                match record.ending(subject, revoked_before, now, Action::AccessWithdrawn) {
                    Some(event) => self.audited(event, outcome).await?,
                    None => outcome?,
                }
            }
            Standing::Gone => {}
        }
        Err(revoked())
    }

    /// The cut-off and the record.
    fn keys_of(&self, SignedToken { subject, session_id, .. }: &SignedToken) -> Vec<String> {
        vec![self.keys.revoked_before(subject), self.keys.session(subject, session_id.slot())]
    }
}

impl Standing {
    /// Takes the values of `keys_of`.
    fn judge(
        token: &SignedToken,
        values: &mut impl Iterator<Item = Option<Vec<u8>>>,
        users: &LocalUsers,
        now: Millis,
    ) -> Result<Self> {
        let revoked_before = parse_cut_off(values.next().flatten())?;
        let record = values.next().flatten().and_then(|bytes| store::decode::<Record>(&bytes));
        let Some(record) = record.filter(|record| record.id == token.session_id) else {
            return Ok(Self::Gone);
        };
        let profile = local_profile(&token.subject, &record, users);
        Ok(match profile.filter(|_| record.is_live(revoked_before, now)) {
            Some(local_profile) => {
                let (subject, generation) = (token.subject.clone(), token.generation);
                Self::Live(LiveSession { subject, record, local_profile, generation })
            }
            None => Self::Lapsed { record, revoked_before },
        })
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
mod tests;
