//! Refreshing a session, and the proof (RFC 9449 §5) that this takes if it is bound in bearer mode.

use super::{Gate, Rechecker};
use crate::{
    Result,
    http::Request,
    platform::{Clock, Store},
    proof::{dpop, refusal},
    session::{Bind, DeviceKey, LiveSession, Rechecked, SignedIn, renewal_needed},
    settings::{DeviceBinding, SessionMode},
    subject::Caller,
    token::{Kind, SignedToken},
};

impl<P: Clock + Store + Rechecker> Gate<'_, P> {
    /// How to bind the session that this request starts. Call it before the password or code is spent.
    pub fn way_to_bind(&self, request: &Request, setting: DeviceBinding) -> Result<Bind> {
        let url = &self.site.url;
        Ok(match self.site.mode {
            _ if setting == DeviceBinding::Off => Bind::Never,
            SessionMode::Cookie if url.is_https() => Bind::Later,
            SessionMode::Cookie => Bind::Never,
            SessionMode::Bearer => {
                let target = url.join(url.route(request.path()));
                dpop(request, &target, None, self.platform.now())?.map_or(Bind::Never, Bind::Now)
            }
        })
    }

    pub async fn refresh(
        &self,
        request: &Request,
        posted: Option<&str>,
        caller: &Caller,
    ) -> Result<SignedIn> {
        let token = match posted {
            Some(text) => self.current(text, Kind::Refresh)?,
            None => self.cookie_token(request, Kind::Refresh)?,
        };
        let retry_key = request.header("idempotency-key").filter(|key| !key.trim().is_empty());
        let (sessions, retry_key) = (self.sessions(), retry_key.as_deref());
        let session = sessions.find_or_forget(&token, self.users).await?;
        // Before reuse is looked for, which would end the owner's session on a thief's word.
        let key = sessions.device_key(&session).await?;
        match &key {
            Some(_) if posted.is_none() => {
                // The browser itself renews it. The page only wants to know how things stand.
                let access = self.proven_cookie(request, &token)?;
                return sessions.resume(session, Rechecked::as_of(&access)).await;
            }
            Some(key) => self.require_proof(request, &session, key, caller).await?,
            None => {}
        }
        // First, or a spent token would count as use, and an outage would hide the theft.
        sessions.refuse_reuse(&session, retry_key, caller).await?;
        let rechecked = self.platform.recheck_here(&session, caller).await?;
        let mut signed_in = sessions.rotate(session, rechecked, retry_key, caller).await?;
        signed_in.is_bound = key.is_some();
        Ok(signed_in)
    }

    /// The current access cookie of the session that `refresh` is for.
    pub(super) fn proven_cookie(
        &self,
        request: &Request,
        refresh: &SignedToken,
    ) -> Result<SignedToken> {
        let access = self.cookie_token(request, Kind::Access).ok();
        access.filter(|access| access.session_id == refresh.session_id).ok_or_else(renewal_needed)
    }

    async fn require_proof(
        &self,
        request: &Request,
        session: &LiveSession,
        key: &DeviceKey,
        caller: &Caller,
    ) -> Result<()> {
        let (sessions, url) = (self.sessions(), self.site.url.join("/api/v1/auth/refresh"));
        let error = match dpop(request, &url, Some(key), self.platform.now()) {
            Ok(Some(proven)) => match sessions.spend(session, proven).await? {
                true => return Ok(()),
                false => refusal("has been used before"),
            },
            Ok(None) => refusal("is missing: this session is bound, so a refresh needs `DPoP`"),
            Err(error) => error,
        };
        Err(sessions.refuse_proof(session, caller, error).await)
    }
}
