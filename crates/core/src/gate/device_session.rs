//! Binding in cookie mode: the W3C's Device Bound Session Credentials.
//!
//! The answer to a sign-in invites the browser to register a key. From then on the refresh cookie only
//! names the session, and the browser earns each access cookie by signing a challenge. It does that by
//! itself, whenever that cookie is missing. A 403 has it sign again, any other 4xx ends its part, and a
//! 5xx leaves it for later.

use super::{Gate, Rechecker};
use crate::{
    Code, Error, Result,
    http::{Cookies, Request, Response, cookies::Name, session_name, session_named},
    platform::{Clock, MINUTE, Millis, Random, Store},
    proof::{Proof, refusal},
    session::{LiveSession, Tokens},
    settings::Lifetimes,
    subject::{Caller, SessionId},
    token::Kind,
};
use serde_json::json;
use url::Url;

pub const REGISTER_ROUTE: &str = "/api/v1/auth/device/register";
pub const RENEW_ROUTE: &str = "/api/v1/auth/device/renew";
const PROOF_TYPE: &str = "dbsc+jwt";
/// A security chip can be slow to make a key or a signature.
const CHALLENGE_LIFETIME: Millis = 2 * MINUTE;
/// These must not wait for a renewal, and watching must not cause one, which counts as use.
const OUT_OF_SCOPE: [&str; 2] = ["/api/v1/auth/logout", "/api/v1/auth/alive"];

impl<P: Clock + Random + Store + Rechecker> Gate<'_, P> {
    /// The `Secure-Session-Registration` header. Its challenge is in no cookie, so a copy of those
    /// registers nothing.
    pub fn invitation(&self, session: &LiveSession) -> Result<String> {
        let (base, challenge) =
            (self.site.url.base_path(), self.challenge(REGISTER_ROUTE, session.id())?);
        Ok(format!(r#"(ES256);path="{base}{REGISTER_ROUTE}";challenge="{challenge}""#))
    }

    /// Nothing that can fail follows the binding: a browser that is not told of it cannot renew.
    pub async fn register_device(&self, request: &Request, caller: &Caller) -> Result<Response> {
        let (sessions, now) = (self.sessions(), self.platform.now());
        let token = self.held_token(request, Kind::Refresh)?.current(Kind::Refresh, now)?;
        let session = sessions.find_or_forget(&token, self.users).await?;
        let text = unquoted(request, "secure-session-response").unwrap_or_default();
        let error = match Proof::verify(&text, PROOF_TYPE, None) {
            Ok(proof) if self.challenged_at(REGISTER_ROUTE, session.id(), &proof).is_none() => {
                refusal("does not answer this sign-in's challenge")
            }
            Ok(proof) => match sessions.bind(&session, proof.key).await? {
                true => return Ok(self.instructions(&session)),
                false => refusal("is for a session that has a key already"),
            },
            Err(error) => error,
        };
        Err(ends_its_part(sessions.refuse_proof(&session, caller, error).await))
    }

    /// The browser makes this request in the name of whichever site led to ours, and after another site's
    /// link it sends no cookies. So the proof alone is the credential.
    pub async fn renew_device(
        &self,
        request: &Request,
        lifetimes: &Lifetimes,
        caller: &Caller,
    ) -> Result<Response> {
        let unknown = || Code::TokenRevoked.because("This browser has no such bound session.");
        let name = unquoted(request, "sec-secure-session-id").unwrap_or_default();
        let (subject, id) = session_named(&name).ok_or_else(unknown)?;
        // The browser may still hold the last person's bound session, which must not take over.
        let has_cookies = match self.held_token(request, Kind::Refresh) {
            Ok(token) if token.session_id == id => true,
            Err(error) if error.code == Code::MissingToken => false,
            _ => return Err(unknown()),
        };
        let sessions = self.sessions();
        let session = sessions.find_named(&subject, &id, self.users).await?;
        let key = sessions.device_key(&session).await?.ok_or_else(unknown)?;
        if let Some(text) = unquoted(request, "secure-session-response") {
            let proof = match Proof::verify(&text, PROOF_TYPE, Some(&key)) {
                Ok(proof) => proof,
                Err(error) => {
                    return Err(ends_its_part(
                        sessions.refuse_proof(&session, caller, error).await,
                    ));
                }
            };
            // A browser begins by signing its last challenge again, so an old one is no fault.
            if let Some(at) = self.challenged_at(RENEW_ROUTE, &id, &proof)
                && sessions.spend(&session, proof.made_at(at)).await?
            {
                let rechecked = self.platform.recheck_here(&session, caller).await?;
                let signed_in = sessions.resume(session, rechecked).await?;
                let tokens = Tokens::issue(
                    self.platform,
                    self.keyring,
                    &self.site.url,
                    lifetimes,
                    &signed_in,
                )?;
                let cookies = Cookies::read(self.site, request);
                let access = cookies.set(Name::Access, &tokens.access, tokens.access_cookie_lasts);
                // So that it follows a rotation of `token_secrets`.
                let refresh = has_cookies
                    .then(|| cookies.set(Name::Refresh, &tokens.refresh, tokens.session_lasts));
                return Ok(self
                    .instructions(&signed_in.session)
                    .cookies([access])
                    .cookies(refresh));
            }
        }
        let (challenge, name) = (self.challenge(RENEW_ROUTE, &id)?, session_name(&session));
        Ok(Response::empty(403)
            .header("secure-session-challenge", format!(r#""{challenge}";id="{name}""#)))
    }

    fn instructions(&self, session: &LiveSession) -> Response {
        let (base, host) = (self.site.url.base_path(), Url::parse(self.site.url.origin()).ok());
        let host = host.as_ref().and_then(Url::host_str).unwrap_or_default();
        let exclude =
            |route| json!({ "type": "exclude", "domain": host, "path": format!("{base}{route}") });
        let path = if base.is_empty() { "/" } else { base };
        let instructions = json!({
            "session_identifier": session_name(session),
            "refresh_url": format!("{base}{RENEW_ROUTE}"),
            "scope": { "include_site": false, "scope_specification": OUT_OF_SCOPE.map(exclude) },
            "credentials": [{
                "type": "cookie",
                "name": Name::Access.in_full(self.site),
                "attributes": format!("Path={path}; Secure; HttpOnly; SameSite=Lax"),
            }],
            // Another site's requests carry the cookie only when they are links.
            "allowed_refresh_initiators": ["*"],
        });
        Response::json(200, &instructions)
    }

    /// It is our time, sealed, so that handing one out stores nothing.
    fn challenge(&self, route: &str, id: &SessionId) -> Result<String> {
        self.keyring.seal(
            self.platform,
            &self.challenge_context(route, id),
            &self.platform.now().to_be_bytes(),
        )
    }

    /// `None` unless the proof answers a recent challenge of this route and session.
    fn challenged_at(&self, route: &str, id: &SessionId, proof: &Proof) -> Option<Millis> {
        let plain = self.keyring.open(&self.challenge_context(route, id), proof.id())?;
        let at = Millis::from_be_bytes(plain.try_into().ok()?);
        (self.platform.now().abs_diff(at) <= CHALLENGE_LIFETIME).then_some(at)
    }

    fn challenge_context(&self, route: &str, id: &SessionId) -> String {
        format!("challenge {} {}", self.site.url.join(route), id.as_str())
    }
}

/// The draft has these as quoted strings, and Chromium sends them bare.
fn unquoted(request: &Request, name: &str) -> Option<String> {
    Some(request.header(name)?.trim().trim_matches('"').to_owned())
}

fn ends_its_part(error: Error) -> Error {
    Code::InvalidToken.because(error.description)
}
