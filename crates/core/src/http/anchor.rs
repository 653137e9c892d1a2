//! The one cookie that only this host can have set.
//!
//! A sibling host can set any of our other cookies for the parent domain. It could plant the tokens
//! of a session of its own, or a sign-in attempt of its own, and the victim would then work in its
//! account. So on https both count only beside the anchor that names them. It holds no credential.

use super::{
    Cookies, Request,
    cookies::{LONGEST, Name},
};
use crate::{digest, platform::Random, subject::SessionId, token::SignedToken};

/// `<browser>.<session>`, as the request had it. Either part may be absent.
pub struct Anchor<'a> {
    cookies: &'a Cookies<'a>,
    request: &'a Request,
    /// A random name that stays the same from one sign-in to the next, for the attempts of other tabs.
    browser: Option<&'a str>,
    session: Option<&'a str>,
}

impl<'a> Anchor<'a> {
    /// `None` on plain http, where browsers take no such cookie.
    pub fn read(cookies: &'a Cookies<'a>, request: &'a Request) -> Option<Self> {
        cookies.site.url.is_https().then(|| {
            let parts = cookies.get(Name::Anchor).next().and_then(|value| value.split_once('.'));
            // The first part is sent back in a `Set-Cookie`.
            let is_plain =
                |browser: &&str| browser.len() == 16 && digest::decode(browser).is_some();
            let browser = parts.map(|(browser, _)| browser).filter(is_plain);
            let session = parts.map(|(_, session)| session).filter(|id| !id.is_empty());
            Self { cookies, request, browser, session }
        })
    }

    pub(crate) fn admits_token(&self, token: &SignedToken) -> bool {
        match self.session {
            Some(id) => id == token.session_id.as_str(),
            None => !token.anchored || !self.is_from_browser(),
        }
    }

    pub(crate) fn admits_attempt(&self, began_in: &str) -> bool {
        self.browser.map_or_else(|| !self.is_from_browser(), |browser| browser == began_in)
    }

    /// This browser's name, and the `Set-Cookie` value that gives it one if it had none.
    pub(crate) fn name_browser(&self, random: &impl Random) -> (String, Option<String>) {
        if let Some(browser) = self.browser {
            return (browser.to_owned(), None);
        }
        let browser = digest::random_text::<12>(random);
        let cookie = self.cookie(&browser, "");
        (browser, Some(cookie))
    }

    /// The `Set-Cookie` value that goes with the tokens of `session`.
    pub fn to_session(&self, random: &impl Random, session: &SessionId) -> String {
        self.cookie(&self.name_browser(random).0, session.as_str())
    }

    fn cookie(&self, browser: &str, session: &str) -> String {
        self.cookies.set(Name::Anchor, &format!("{browser}.{session}"), LONGEST)
    }

    /// A program sends only the cookies that it means to.
    fn is_from_browser(&self) -> bool {
        self.request.header("sec-fetch-site").is_some()
    }
}
