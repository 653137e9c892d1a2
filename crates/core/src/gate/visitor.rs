//! The visitors of a protected app, who run no script of ours, and those who watch their sessions.

use super::{Gate, Rechecker};
use crate::{
    Code, Result,
    http::Request,
    platform::{Clock, Store},
    session::{Found, LiveSession},
    settings::App,
    subject::{SessionId, Subject},
    token::{Kind, SignedToken},
};
use futures::FutureExt;

impl<P: Clock + Store + Rechecker> Gate<'_, P> {
    /// `app` is `None` on the tenant's own host. A bearer token of ours decides alone. Any other is the
    /// app's own business, and leaves it to the cookies.
    pub(crate) async fn authenticate_visitor(
        &self,
        request: &Request,
        app: Option<&App>,
    ) -> Result<LiveSession> {
        let token = match request.bearer_token().map(|text| self.signed(&text)) {
            Some(Ok(token)) => token.current(Kind::Access, self.platform.now())?,
            foreign => {
                let held = app
                    .map_or_else(|| self.own_cookie(request), |app| self.app_cookie(request, app));
                held.map_err(|error| match foreign {
                    Some(Err(not_ours)) if error.code == Code::MissingToken => not_ours,
                    _ => error,
                })?
            }
        };
        match token.kind {
            Kind::Access => self.sessions().find(&token, self.users).await,
            _ => self.visit(&token).await,
        }
    }

    /// Nothing refreshes a visitor's access cookie, so the refresh cookie stands in once that has expired.
    fn own_cookie(&self, request: &Request) -> Result<SignedToken> {
        match self.cookie_token(request, Kind::Access) {
            Err(error) if matches!(error.code, Code::MissingToken | Code::TokenExpired) => {
                self.cookie_token(request, Kind::Refresh).map_err(|refusal| {
                    if refusal.code == Code::MissingToken { error } else { refusal }
                })
            }
            outcome => outcome,
        }
    }

    /// For a token that lasts as long as its session, and so holds only until a recheck is due.
    pub(super) async fn visit(&self, token: &SignedToken) -> Result<LiveSession> {
        let Found { session, is_due } = self.sessions().find_visitor(token, self.users).await?;
        if is_due {
            // Boxed, or every check would carry room for it.
            self.platform.recheck_elsewhere(&session, true).boxed_local().await?;
        }
        Ok(session)
    }

    /// Fails once a session has ended. Watching never counts as use here. With `rechecks`, a recheck
    /// that is due is made, and the provider does count that as use.
    pub async fn watch(&self, subject: &Subject, id: &SessionId, rechecks: bool) -> Result<()> {
        let Found { session, is_due } =
            self.sessions().find_watched(subject, id, self.users).await?;
        if is_due && rechecks {
            self.platform.recheck_elsewhere(&session, false).await?;
        }
        Ok(())
    }
}
