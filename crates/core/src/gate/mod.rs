//! From the credentials in a request to a live session.

// Components are single-threaded, so these futures need no `Send` bound.
#![allow(async_fn_in_trait)]

mod apps;
mod authorize;
mod device_session;
mod refresh;
mod sign_out;
mod visitor;

pub use authorize::{Decision, Rules};
pub use device_session::{REGISTER_ROUTE, RENEW_ROUTE};
pub use sign_out::{Posted, SignOut};

use crate::{
    Code, Error, Result,
    http::{Anchor, Cookies, Request, cookies::Name, require_same_origin},
    password::Passwords,
    platform::{Clock, Store},
    session::{LiveSession, Rechecked, Sessions},
    settings::{LocalUsers, SessionMode, Site},
    store::Keys,
    subject::Caller,
    token::{Keyring, Kind, SignedToken},
};

/// Runs a recheck in the component that has the settings for it.
pub trait Rechecker {
    /// For a refresh, whose own component has those settings.
    async fn recheck_here(&self, session: &LiveSession, caller: &Caller) -> Result<Rechecked>;
    /// For the components that only read, and hold no secret of the provider's.
    async fn recheck_elsewhere(&self, session: &LiveSession, is_use: bool) -> Result<()>;
}

pub struct Gate<'a, P> {
    pub platform: &'a P,
    pub site: &'a Site,
    pub keyring: &'a Keyring,
    pub users: &'a LocalUsers,
}

impl<'a, P: Clock + Store + Rechecker> Gate<'a, P> {
    pub fn sessions(&self) -> Sessions<'a, P> {
        Sessions::new(self.platform, &self.site.url)
    }

    pub fn passwords(&self) -> Passwords<'a, P> {
        let Self { platform, keyring, users, .. } = *self;
        Passwords { platform, keys: Keys::new(&self.site.url), keyring, users }
    }

    pub async fn check_access_token(&self, text: &str) -> Result<(SignedToken, LiveSession)> {
        let token = self.current(text, Kind::Access)?;
        let session = self.sessions().find(&token, self.users).await?;
        Ok((token, session))
    }

    /// For our own API: a current access token, as a bearer token or in its cookie.
    pub async fn authenticate(&self, request: &Request) -> Result<LiveSession> {
        self.sessions().find(&self.access_token(request)?, self.users).await
    }

    fn signed(&self, text: &str) -> Result<SignedToken> {
        SignedToken::verify(self.keyring, &self.site.url, text)
    }

    fn current(&self, text: &str, kind: Kind) -> Result<SignedToken> {
        self.signed(text)?.current(kind, self.platform.now())
    }

    fn access_token(&self, request: &Request) -> Result<SignedToken> {
        match request.bearer_token() {
            Some(text) => self.current(&text, Kind::Access),
            None => self.cookie_token(request, Kind::Access),
        }
    }

    fn cookie_token(&self, request: &Request, kind: Kind) -> Result<SignedToken> {
        let token = self.held_token(request, kind)?;
        require_same_origin(self.site.url.origin(), request)?;
        token.current(kind, self.platform.now())
    }

    /// Whichever site made the request, and even if it has expired.
    fn held_token(&self, request: &Request, kind: Kind) -> Result<SignedToken> {
        if self.site.mode != SessionMode::Cookie {
            return Err(missing());
        }
        let cookies = Cookies::read(self.site, request);
        // Script cannot delete our cookies. It sets this one as soon as Sign out is pressed.
        if cookies.has(Name::SigningOut) {
            return Err(Code::TokenRevoked.because("This browser has signed out."));
        }
        let name = if kind == Kind::Access { Name::Access } else { Name::Refresh };
        self.in_cookies(request, &cookies, name).ok_or_else(missing)
    }

    /// The token that this tenant gave this browser. A tenant further up the same host may use the
    /// same name, and a sibling host may have planted some of ours.
    fn in_cookies(&self, request: &Request, cookies: &Cookies, name: Name) -> Option<SignedToken> {
        let anchor = Anchor::read(cookies, request);
        let mut signed = cookies.get(name).filter_map(|text| self.signed(text).ok());
        signed.find(|token| anchor.as_ref().is_none_or(|anchor| anchor.admits_token(token)))
    }
}

fn missing() -> Error {
    Code::MissingToken.because("No token was sent. Sign in first.")
}
