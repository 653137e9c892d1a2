//! From a token, or a session's name, to proof that the store still holds the session.

use super::{
    LiveSession, Record, Sessions, binding::Binding, examined::Deadlines, local_profile,
    parse_cut_off, renewal_needed, revoked, rotate::Rotation,
};
use crate::{
    Result,
    audit::Action,
    platform::{Clock, Millis, Store},
    settings::LocalUsers,
    store,
    subject::{SessionId, Subject},
    token::{Device, Kind, SignedToken},
};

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

    /// For a token that lasts as long as its session. A refresh token must not have been replaced, and
    /// is not spent by this. Once the session is bound, no such token lets anyone in.
    pub(crate) async fn find_visitor(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<Visit> {
        let (subject, id, now) = (&token.subject, &token.session_id, self.platform.now());
        let mut keys = self.keys_of(subject, id);
        let rotates = token.kind == Kind::Refresh;
        keys.extend(rotates.then(|| self.keys.rotation(subject, id.slot())));
        keys.push(self.keys.examination(subject, id.slot()));
        let is_proven = matches!(token.device, Some(Device::ProvenUntil(at)) if now < at);
        keys.extend(
            (token.device.is_some() && !is_proven).then(|| self.keys.binding(subject, id.slot())),
        );
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let session =
            Standing::judge(subject, id, token.generation, &mut values, users, now)?.live()?;
        let rotation = rotates.then(|| values.next().flatten());
        let last = Deadlines::of(id, values.next().flatten());
        if session.record.is_bindable
            && !is_proven
            && Binding::of(&session.record, values.next().flatten())?.key.is_some()
        {
            return Err(renewal_needed());
        }
        if let Some(stored) = rotation {
            Rotation::of(&session, stored).require_unspent(&session, now)?;
        }
        let is_covered = last.is_some_and(|last| last.covers_use(now));
        Ok(if is_covered { Visit::Covered(session) } else { Visit::Due(session) })
    }

    /// For someone who holds no token, and only wants to know when a session has ended.
    pub(crate) async fn find_watched(
        &self,
        subject: &Subject,
        id: &SessionId,
        users: &LocalUsers,
    ) -> Result<Visit> {
        let (mut keys, now) = (self.keys_of(subject, id), self.platform.now());
        keys.push(self.keys.examination(subject, id.slot()));
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let session = Standing::judge(subject, id, 0, &mut values, users, now)?.live()?;
        match Deadlines::of(id, values.next().flatten()) {
            Some(last) if last.is_idle(now) => Err(revoked()),
            Some(last) if last.covers_watching(now) => Ok(Visit::Covered(session)),
            _ => Ok(Visit::Due(session)),
        }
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
