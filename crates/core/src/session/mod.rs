//! Sessions, and the rule that Curfew exists for: a token is live only while it is not from before
//! its user's `token_revoked_before` **and** its session record exists. Neither read is ever cached.

mod end;
mod examine;
mod examined;
mod list;
mod notice;
mod record;
mod rotate;
mod sid_index;
mod slots;
mod start;
mod sweep;
mod tokens;
mod turn;

pub use end::Scope;
pub use examine::{Examination, Passed, Step, Testimony, Witness};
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
    token::SignedToken,
};
use examined::Deadlines;
use rotate::Rotation;

/// Fewer than a user's slots, so that sign-ins which race at the limit each find a free one.
const MAX_LIVE: usize = 50;

pub struct Sessions<'a, P> {
    platform: &'a P,
    keys: Keys<'a>,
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

/// What a look at a session's last examination shows.
pub(crate) enum Visit {
    Covered(LiveSession),
    Due(LiveSession),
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
    /// For an access token that has not expired. None outlasts its session or its last examination, so
    /// neither the clock nor that is read.
    pub(crate) async fn find(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let (subject, id) = (&token.subject, &token.session_id);
        let mut values = self.platform.get_many(&self.keys_of(subject, id)).await?.into_iter();
        Standing::judge(subject, id, token.generation, &mut values, users, token.issued_at)?.live()
    }

    /// For a refresh token that stands in for an access token. It must not have been replaced, and is
    /// not spent by this.
    pub(crate) async fn find_visitor(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<Visit> {
        let (subject, id, now) = (&token.subject, &token.session_id, self.platform.now());
        let mut keys = self.keys_of(subject, id);
        keys.push(self.keys.rotation(subject, id.slot()));
        keys.push(self.keys.examination(subject, id.slot()));
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let session =
            Standing::judge(subject, id, token.generation, &mut values, users, now)?.live()?;
        Rotation::of(&session, values.next().flatten()).require_unspent(&session, now)?;
        let last = Deadlines::of(id, values.next().flatten());
        let is_covered = last.is_some_and(|last| last.covers_use(now));
        Ok(if is_covered { Visit::Covered(session) } else { Visit::Due(session) })
    }

    /// For the component that examines sessions, which is told their names by those that hold a token.
    pub async fn find_named(
        &self,
        subject: &Subject,
        id: &SessionId,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let mut values = self.platform.get_many(&self.keys_of(subject, id)).await?.into_iter();
        Standing::judge(subject, id, 0, &mut values, users, self.platform.now())?.live()
    }

    /// For any token. It also deletes a lapsed record, so that neither a stalled write of an older
    /// cut-off nor a restored password can bring the session back.
    pub(crate) async fn find_or_forget(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let (subject, id) = (&token.subject, &token.session_id);
        let mut values = self.platform.get_many(&self.keys_of(subject, id)).await?.into_iter();
        let now = self.platform.now();
        match Standing::judge(subject, id, token.generation, &mut values, users, now)? {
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
    fn keys_of(&self, subject: &Subject, id: &SessionId) -> Vec<String> {
        vec![self.keys.revoked_before(subject), self.keys.session(subject, id.slot())]
    }

    async fn still_holds(&self, session: &LiveSession) -> Result<bool> {
        let key = self.keys.session(&session.subject, session.id().slot());
        let record: Option<Record> = store::read(self.platform, &key).await?;
        Ok(record.is_some_and(|record| record.id == *session.id()))
    }

    /// Writes one of a session's other keys, which may hold the provider's tokens. A sign-out deletes
    /// the record first, so either it deletes this too, or we find the record gone.
    async fn write_beside(
        &self,
        session: &LiveSession,
        key: &str,
        value: &impl serde::Serialize,
    ) -> Result<()> {
        store::write(self.platform, key, value).await?;
        if self.still_holds(session).await? {
            return Ok(());
        }
        self.platform.delete(key).await?;
        Err(revoked())
    }
}

impl Standing {
    /// Takes the values of `keys_of`.
    fn judge(
        subject: &Subject,
        id: &SessionId,
        generation: u64,
        values: &mut impl Iterator<Item = Option<Vec<u8>>>,
        users: &LocalUsers,
        now: Millis,
    ) -> Result<Self> {
        let revoked_before = parse_cut_off(values.next().flatten())?;
        let record = values.next().flatten().and_then(|bytes| store::decode::<Record>(&bytes));
        let Some(record) = record.filter(|record| record.id == *id) else {
            return Ok(Self::Gone);
        };
        let profile = local_profile(subject, &record, users);
        Ok(match profile.filter(|_| record.is_live(revoked_before, now)) {
            Some(local_profile) => Self::Live(LiveSession {
                subject: subject.clone(),
                record,
                local_profile,
                generation,
            }),
            None => Self::Lapsed { record, revoked_before },
        })
    }

    fn live(self) -> Result<LiveSession> {
        if let Self::Live(session) = self { Ok(session) } else { Err(revoked()) }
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
