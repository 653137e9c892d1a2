//! The OpenID provider: one module for each exchange with it.
//!
//! Proofs chain, and only their checks can make them: `LoginAttempt` → `MatchedCallback` →
//! `VerifiedIdToken` → `Authenticated` → `LiveSession`.

mod attempt;
mod cache;
mod discovery;
mod end_session;
mod exchange;
mod id_token;
mod jwt;
mod key_set;
mod logout_token;
mod profile;
mod recheck;
mod sign_in;
mod webhook;

pub use attempt::{Callback, LoginAttempt, MatchedCallback, forcing_parameters};
pub use discovery::Discovery;
pub use end_session::end_session_url;
pub use exchange::{Way, basic_authorization, code_fields, refuses_client};
pub use key_set::KeySet;
pub use logout_token::front_channel_notice;
pub use recheck::Client;
pub use webhook::{MAX_WEBHOOK_BYTES, WebhookSignature};

use crate::{
    Code, Result,
    error::excerpt,
    platform::{Answer, Call, Clock, Millis, Outbound},
    settings::{ProviderSettings, PublicUrl},
    store::Keys,
};
use serde::de::DeserializeOwned;
use url::Url;

/// How far the provider's clock may be from ours.
pub const CLOCK_TOLERANCE: Millis = 60 * crate::platform::SECOND;

/// How many redirects are followed on the way to one of the provider's documents.
pub const MAX_REDIRECTS: usize = 3;

/// The provider, for the length of one request of ours.
pub struct Provider<'a, P> {
    platform: &'a P,
    tenant: &'a PublicUrl,
    settings: &'a ProviderSettings,
    deadline: Millis,
    /// How long ago the token that is being judged arrived.
    delay: Millis,
}

impl<'a, P: Clock + Outbound> Provider<'a, P> {
    /// All calls together may take `patience`.
    pub fn new(
        platform: &'a P,
        tenant: &'a PublicUrl,
        settings: &'a ProviderSettings,
        patience: Millis,
    ) -> Self {
        Self { platform, tenant, settings, deadline: platform.now() + patience, delay: 0 }
    }

    /// For a notice that has had to wait, and must not expire over that.
    pub fn as_of(self, arrival: Millis) -> Self {
        Self { delay: self.platform.now().saturating_sub(arrival), ..self }
    }

    fn keys(&self) -> Keys<'a> {
        Keys::new(self.tenant)
    }

    async fn send(&self, call: Call) -> Result<Answer> {
        self.platform.send(call, self.deadline.saturating_sub(self.platform.now())).await
    }
}

/// Where `answer` redirects to, if that is on the origin which was asked.
pub fn redirect_within(asked: &Url, answer: &Answer) -> Option<Url> {
    let location = answer.location.as_ref().filter(|_| (301..=308).contains(&answer.status))?;
    let target = asked.join(location).ok()?;
    (target.origin() == asked.origin() && target.authority() == asked.authority()).then_some(target)
}

/// The single sign-on settings, for a route that has no meaning without them.
pub fn required(settings: &Option<ProviderSettings>) -> Result<&ProviderSettings> {
    let off = || Code::NotFound.because("Single sign-on is off: `oidc_issuer` is not set.");
    settings.as_ref().ok_or_else(off)
}

/// The JSON object in a 200 answer. The error quotes nothing of a body, which may hold tokens.
fn json<T: DeserializeOwned>(what: &str, answer: &Answer) -> Result<T> {
    let invalid = |problem: String| {
        Code::ProviderInvalid.because(format!("The provider's {what} {problem}."))
    };
    match answer.status {
        200 => {}
        status @ 300..=399 => {
            let target = answer.location.as_deref().and_then(|url| url.split(['?', '#']).next());
            let target = quoted(target.unwrap_or_default());
            return Err(invalid(format!(
                "redirects ({status}) to {target}, which is not followed"
            )));
        }
        status => return Err(invalid(format!("answered with status {status}"))),
    }
    let body = answer.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&answer.body).trim_ascii();
    if !body.starts_with(b"{") {
        return Err(invalid("did not answer with a JSON object".to_owned()));
    }
    serde_json::from_slice(body).map_err(|error| {
        let message = error.to_string();
        invalid(if message.starts_with("missing field") {
            format!("gave an answer with a {message}")
        } else {
            format!("gave JSON that is wrong at line {} column {}", error.line(), error.column())
        })
    })
}

/// A provider's text, fit to stand in one of our sentences.
fn quoted(text: &str) -> String {
    format!("`{}`", excerpt(text, 300))
}
