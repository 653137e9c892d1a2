//! Sessions, and the rule that Curfew exists for: a token is live only while it is not from before
//! its user's `token_revoked_before` **and** its session record exists. Neither read is ever cached.

mod end;
mod gate;
mod list;
mod notice;
mod record;
mod rotate;
mod sid_index;
mod start;
mod sweep;

pub use end::Scope;
pub use gate::Gate;
pub use list::Device;
pub use notice::Notice;
pub(crate) use record::{Login, Record};
pub use record::{Profile, ProviderLogin, SessionId};
pub(crate) use start::Authenticated;
pub use start::SignedIn;
pub use sweep::Swept;

use crate::{
    Code, Error, Result,
    platform::{Clock, Millis, Store},
    settings::{LocalUsers, PublicUrl},
    store::Keys,
    subject::Subject,
    token::SignedToken,
};

/// How a user's sessions are found without listing the store: each sits in one of these slots.
const SLOTS: u32 = 64;
/// Fewer than the slots, so that sign-ins which race at the limit each find a free one.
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

    pub(crate) fn signed_in_at(&self) -> Millis {
        self.record.signed_in_at
    }

    pub(crate) fn expires_at(&self) -> Millis {
        self.record.expires_at
    }

    /// Of the refresh token that it was found by, or that is to be issued.
    pub(crate) fn generation(&self) -> u64 {
        self.generation
    }
}

enum Standing {
    Live(LiveSession),
    /// The record is there, but something else has ended the session.
    Lapsed(Record),
    Gone,
}

/// All that the store holds about one user's sessions.
struct Snapshot {
    revoked_before: Millis,
    records: Vec<Record>,
}

impl Snapshot {
    fn live(&self, now: Millis) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.is_live(self.revoked_before, now))
    }
}

impl<'a, P> Sessions<'a, P> {
    pub fn new(platform: &'a P, tenant: &'a PublicUrl) -> Self {
        Self { platform, keys: Keys::new(tenant) }
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// For a token that has not expired. None outlasts its session, so the clock is not read again.
    async fn find(&self, token: &SignedToken, users: &LocalUsers) -> Result<LiveSession> {
        match self.standing(token, users, token.issued_at).await? {
            Standing::Live(session) => Ok(session),
            Standing::Lapsed(_) | Standing::Gone => Err(revoked()),
        }
    }

    /// Like `find`, but also deletes a lapsed record, so that neither a stalled write of an older
    /// cut-off nor a restored password can bring the session back.
    async fn find_or_forget(&self, token: &SignedToken, users: &LocalUsers) -> Result<LiveSession> {
        match self.standing(token, users, self.platform.now()).await? {
            Standing::Live(session) => return Ok(session),
            Standing::Lapsed(record) => self.remove(&token.subject, &[&record]).await?,
            Standing::Gone => {}
        }
        Err(revoked())
    }

    async fn standing(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
        now: Millis,
    ) -> Result<Standing> {
        let subject = &token.subject;
        let slot = token.session_id.slot();
        let keys = [self.keys.revoked_before(subject), self.keys.session(subject, slot)];
        let [cut_off, record] = self.platform.get_both(&keys).await?;
        let revoked_before = parse_cut_off(cut_off)?;
        let record = record.and_then(|bytes| Record::decode(&bytes));
        let Some(record) = record.filter(|record| record.id == token.session_id) else {
            return Ok(Standing::Gone);
        };
        let profile = local_profile(subject, &record, users);
        Ok(match profile.filter(|_| record.is_live(revoked_before, now)) {
            Some(local_profile) => {
                let (subject, generation) = (subject.clone(), token.generation);
                Standing::Live(LiveSession { subject, record, local_profile, generation })
            }
            None => Standing::Lapsed(record),
        })
    }

    async fn snapshot(&self, subject: &Subject) -> Result<Snapshot> {
        self.read(subject, 0..SLOTS).await
    }

    async fn read(
        &self,
        subject: &Subject,
        slots: impl IntoIterator<Item = u32>,
    ) -> Result<Snapshot> {
        let mut keys = vec![self.keys.revoked_before(subject)];
        keys.extend(slots.into_iter().map(|slot| self.keys.session(subject, slot)));
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let revoked_before = parse_cut_off(values.next().flatten())?;
        let records = values.filter_map(|value| Record::decode(&value?)).collect();
        Ok(Snapshot { revoked_before, records })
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
