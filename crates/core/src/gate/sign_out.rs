//! Which session a sign-out is for, and whether this browser's cookies are that session's.

use super::{Gate, Rechecker};
use crate::{
    Code, Result,
    http::{Body, Cookies, Request, cookies::Name, decode_segment},
    platform::{Clock, Store},
    session::LiveSession,
    settings::SessionMode,
    token::SignedToken,
};
use serde::Deserialize;

/// How every token of ours begins: `{"alg":` in base64url.
const TOKEN_START: &str = "eyJhbGciOi";

/// The tokens in a sign-out's body.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Posted {
    #[serde(alias = "refresh_token")]
    refresh_token: Option<String>,
    #[serde(alias = "logout_token")]
    logout_token: Option<String>,
    /// A page is sending it again. By now the next person may be at the provider.
    #[serde(default)]
    retry: bool,
    /// Whether something like a token was sent where we do not look.
    #[serde(skip)]
    has_stray_token: bool,
}

impl Posted {
    /// JSON or a form. A body that makes no sense must not stop a good bearer token from signing out.
    pub fn parse(request: &Request, body: &Body) -> Self {
        let field =
            |names: [&str; 2]| names.into_iter().find_map(|name| body.form_field(name).ok());
        let Self { refresh_token, logout_token, retry, .. } =
            body.json("").unwrap_or_else(|_| Self {
                refresh_token: field(["refreshToken", "refresh_token"]),
                logout_token: field(["logoutToken", "logout_token"]),
                ..Self::default()
            });
        // Without its zero bytes, UTF-16 shows what it holds.
        let text = decode_segment(&String::from_utf8_lossy(&body.0).replace('\0', ""));
        let header = request.header("authorization").filter(|_| request.bearer_token().is_none());
        let was_read = [&refresh_token, &logout_token].into_iter().flatten();
        let read = was_read.filter(|token| token.trim().starts_with(TOKEN_START)).count();
        let places = [&text, request.target(), header.as_deref().unwrap_or_default()];
        let sent: usize = places.iter().map(|text| text.matches(TOKEN_START).count()).sum();
        Self { refresh_token, logout_token, retry, has_stray_token: sent > read }
    }
}

pub struct SignOut {
    /// `None` if no token led to a live one.
    pub session: Option<LiveSession>,
    /// The `Set-Cookie` values that go with the answer.
    pub cookies: Vec<String>,
}

impl<P: Clock + Store + Rechecker> Gate<'_, P> {
    /// Any token of a live session will do, even an expired or spent one: if a thief has refreshed
    /// first, the owner must still be able to end it.
    ///
    /// A sign-out can be sent again long after, when the cookies are someone else's. So they never count
    /// beside a logout token, and beside another token only if they are the same user's.
    pub async fn session_to_end(&self, request: &Request, posted: Posted) -> Result<SignOut> {
        let signed = |text: &String| self.signed(text.trim()).ok();
        let named: Vec<SignedToken> = match posted.logout_token.as_ref().and_then(signed) {
            Some(token) => vec![token],
            None => request
                .bearer_token()
                .iter()
                .chain(&posted.refresh_token)
                .filter_map(signed)
                .collect(),
        };
        let cookies = Cookies::read(self.site, request);
        let mut held = Vec::new();
        if self.site.mode == SessionMode::Cookie {
            held.extend(self.in_cookies(request, &cookies, Name::Access));
            held.extend(self.in_cookies(request, &cookies, Name::Refresh));
        }
        let has_logout_token = posted.logout_token.is_some_and(|text| !text.is_empty());
        if named.is_empty() && held.is_empty() && posted.has_stray_token {
            return Err(Code::InvalidRequest.because(
                "Nothing was ended: the token is not where it belongs. Send it as `Authorization: \
                 Bearer`, or as `refreshToken` or `logoutToken` in a UTF-8 body of JSON or a form.",
            ));
        }
        let is_meant = |cookie: &&SignedToken| {
            if has_logout_token {
                named.iter().any(|token| token.session_id == cookie.session_id)
            } else {
                named.iter().all(|token| token.subject == cookie.subject)
            }
        };
        let session = self.first_live(named.iter().chain(held.iter().filter(is_meant))).await?;

        let mut names = Vec::new();
        if held.iter().all(|cookie| is_meant(&cookie)) {
            names.extend([Name::Access, Name::Refresh, Name::SigningOut]);
            let may_be_anothers = posted.retry || (has_logout_token && held.is_empty());
            if !may_be_anothers || cookies.attempts().next().is_none() {
                names.push(Name::Anchor);
                names.extend(cookies.attempts().map(|(name, _)| name));
            }
        }
        Ok(SignOut { session, cookies: cookies.clear(names) })
    }

    async fn first_live(
        &self,
        tokens: impl Iterator<Item = &SignedToken>,
    ) -> Result<Option<LiveSession>> {
        for token in tokens {
            match self.sessions().find_or_forget(token, self.users).await {
                Err(error) if error.is_refusal() => {}
                outcome => return outcome.map(Some),
            }
        }
        Ok(None)
    }
}
