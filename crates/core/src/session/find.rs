//! From a token, or a session's name, to proof that the store still holds the session.

use super::{
    LiveSession, Sessions,
    judge::{Found, Purpose, Verdict, judge},
    parse_cut_off,
    parts::Parts,
    revoked,
};
use crate::{
    Result,
    audit::Action,
    platform::{Clock, Millis, Store},
    settings::LocalUsers,
    subject::{SessionId, Subject},
    token::SignedToken,
};

impl<P: Clock + Store> Sessions<'_, P> {
    /// For an access token that has not expired. No access token outlasts its session or its recheck,
    /// so neither the clock nor the recheck's state is read.
    pub(crate) async fn find(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let SignedToken { subject, session_id, generation, issued_at, .. } = token;
        let purpose = Purpose::Lookup { generation: *generation };
        Ok(self.verdict(subject, session_id, purpose, users, *issued_at).await?.live()?.session)
    }

    /// For a token that lasts as long as its session. A refresh token is not spent by this.
    pub(crate) async fn find_visitor(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<Found> {
        let now = self.platform.now();
        let purpose = Purpose::visit(token, now);
        self.verdict(&token.subject, &token.session_id, purpose, users, now).await?.live()
    }

    /// For someone who holds no token, and only wants to know when a session has ended.
    pub(crate) async fn find_watched(
        &self,
        subject: &Subject,
        id: &SessionId,
        users: &LocalUsers,
    ) -> Result<Found> {
        self.verdict(subject, id, Purpose::Watch, users, self.platform.now()).await?.live()
    }

    /// For a caller that has proof of its own of the session's name, as the examiner has.
    pub async fn find_named(
        &self,
        subject: &Subject,
        id: &SessionId,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let purpose = Purpose::Lookup { generation: 0 };
        Ok(self.verdict(subject, id, purpose, users, self.platform.now()).await?.live()?.session)
    }

    /// For any token. It also deletes a lapsed record, so that neither a stalled write of an older
    /// cut-off nor a restored password can bring the session back.
    pub(crate) async fn find_or_forget(
        &self,
        token: &SignedToken,
        users: &LocalUsers,
    ) -> Result<LiveSession> {
        let (subject, now) = (&token.subject, self.platform.now());
        let purpose = Purpose::Lookup { generation: token.generation };
        match self.verdict(subject, &token.session_id, purpose, users, now).await? {
            Verdict::Lapsed { record, revoked_before } => {
                let outcome = self.remove(subject, &[&record]).await;
                match record.ending(subject, revoked_before, now, Action::AccessWithdrawn) {
                    Some(event) => self.audited(event, outcome).await?,
                    None => outcome?,
                }
                Err(revoked())
            }
            verdict => Ok(verdict.live()?.session),
        }
    }

    /// Reads the user's cut-off and the parts that `purpose` needs, all at once, and judges them.
    async fn verdict(
        &self,
        subject: &Subject,
        id: &SessionId,
        purpose: Purpose,
        users: &LocalUsers,
        now: Millis,
    ) -> Result<Verdict> {
        let parts = purpose.parts();
        let of_parts = parts.iter().map(|part| self.key(subject, id.slot(), *part));
        let keys: Vec<_> =
            [self.keys.revoked_before(subject)].into_iter().chain(of_parts).collect();
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let revoked_before = parse_cut_off(values.next().flatten())?;
        Ok(judge(subject, revoked_before, Parts::decode(id, parts, values), purpose, users, now))
    }
}
