//! One try at single sign-on. It lives in a sealed cookie, so starting one adds nothing to the store,
//! and only the browser that began it can finish it.

use super::{Discovery, discovery::with_parameters};
use crate::{
    Code, Result, digest,
    http::{Anchor, Cookies, ReturnTo, cookies::Name},
    platform::{Clock, MINUTE, Millis, Random, SECOND},
    settings::{MaxAge, ProviderSettings, PublicUrl},
    token::Keyring,
};
use hmac_sha256::Hash;
use serde::{Deserialize, Serialize};
use url::Url;

/// Long enough to reset a password on the way.
const LIFETIME: Millis = 30 * MINUTE;
/// Abandoned attempts must not grow the `Cookie` header past what proxies take, often 8 KiB.
const COOKIE_BUDGET_BYTES: usize = 6000;
const COOKIE_NAME_BYTES: usize = 100;

#[derive(Serialize, Deserialize)]
pub struct LoginAttempt {
    #[serde(skip)]
    state: String,
    pub(super) nonce: String,
    pub(super) verifier: String,
    pub(super) began_at: Millis,
    pub(super) forced: bool,
    /// Of a forced login. The first release always sent 0.
    #[serde(default = "zero")]
    pub(super) max_age: Option<Millis>,
    return_to: ReturnTo,
    /// From the anchor, on https.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    browser: Option<String>,
}

fn zero() -> Option<Millis> {
    Some(0)
}

impl LoginAttempt {
    pub fn begin(
        platform: &(impl Clock + Random),
        MaxAge(max_age): MaxAge,
        return_to: ReturnTo,
        forced: bool,
    ) -> Self {
        Self {
            state: digest::random_text::<24>(platform),
            nonce: digest::random_text::<24>(platform),
            verifier: digest::random_text::<32>(platform),
            began_at: platform.now(),
            forced,
            max_age,
            return_to,
            browser: None,
        }
    }

    /// Core §3.1.2.1, with PKCE (RFC 7636).
    pub fn authorization_url(
        &self,
        tenant: &PublicUrl,
        settings: &ProviderSettings,
        discovery: &Discovery,
    ) -> Url {
        let usual = if discovery.has_roles_scope {
            "openid profile email roles"
        } else {
            "openid profile email"
        };
        let challenge = digest::encode(&Hash::hash(self.verifier.as_bytes()));
        let redirect_uri = tenant.redirect_uri();
        let mut parameters = vec![
            ("response_type", "code"),
            ("client_id", &settings.client_id),
            ("redirect_uri", &redirect_uri),
            ("scope", settings.scopes.as_deref().unwrap_or(usual)),
            ("state", &self.state),
            ("nonce", &self.nonce),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        let forcing = forcing_parameters(settings, MaxAge(self.max_age));
        if self.forced {
            parameters.extend(forcing.iter().map(|(name, value)| (*name, value.as_str())));
        }
        with_parameters(&discovery.authorization_endpoint, &parameters)
    }

    /// The `Set-Cookie` values that keep this attempt and drop the oldest ones that no longer fit.
    pub fn cookies(
        &mut self,
        random: &impl Random,
        keyring: &Keyring,
        tenant: &PublicUrl,
        cookies: &Cookies,
        anchor: Option<Anchor>,
    ) -> Result<Vec<String>> {
        let (browser, new_anchor) = anchor.map(|anchor| anchor.name_browser(random)).unzip();
        self.browser = browser;
        let plain = serde_json::to_vec(self).unwrap_or_default();
        let sealed = keyring.seal(random, &context(tenant, &self.state), &plain)?;
        let mut total = sealed.len() + COOKIE_NAME_BYTES;
        let surplus = cookies.attempts().rev().filter_map(|(name, size)| {
            total += size + COOKIE_NAME_BYTES;
            (total > COOKIE_BUDGET_BYTES).then_some(name)
        });
        let mut headers = cookies.clear(surplus);
        headers.push(cookies.set(Name::Attempt(&cookie_id(&self.state)), &sealed, LIFETIME));
        headers.extend(new_anchor.flatten());
        Ok(headers)
    }
}

/// What makes the provider ask for credentials. Google cannot, and at most asks which account to use.
pub fn forcing_parameters(
    settings: &ProviderSettings,
    max_age: MaxAge,
) -> Vec<(&'static str, String)> {
    let prompt = if settings.is_google() { "select_account" } else { "login" };
    let max_age = max_age.0.map(|length| ("max_age", (length / SECOND).to_string()));
    [("prompt", prompt.to_owned())].into_iter().chain(max_age).collect()
}

fn context(tenant: &PublicUrl, state: &str) -> String {
    format!("{} {state}", tenant.as_str())
}

fn cookie_id(state: &str) -> String {
    digest::encode(&Hash::hash(state.as_bytes())[..6])
}

/// What the provider sent the browser back with.
#[derive(Deserialize)]
pub struct Callback {
    state: String,
    pub(super) code: Option<String>,
    pub(super) iss: Option<String>,
    pub(super) error: Option<String>,
    pub(super) error_description: Option<String>,
}

/// Proof that a callback belongs to an attempt of this browser.
pub struct MatchedCallback {
    pub(super) attempt: LoginAttempt,
    pub(super) callback: Callback,
}

impl Callback {
    /// RFC 6749 §10.12.
    pub fn match_attempt(
        self,
        now: Millis,
        keyring: &Keyring,
        tenant: &PublicUrl,
        cookies: &Cookies,
        anchor: Option<Anchor>,
    ) -> Result<MatchedCallback> {
        let (id, context) = (cookie_id(&self.state), context(tenant, &self.state));
        let plain =
            cookies.get(Name::Attempt(&id)).find_map(|sealed| keyring.open(&context, sealed));
        let attempt = plain.and_then(|plain| serde_json::from_slice::<LoginAttempt>(&plain).ok());
        let began_here = |attempt: &LoginAttempt| {
            let both = anchor.zip(attempt.browser.as_deref());
            both.is_none_or(|(anchor, browser)| anchor.admits_attempt(browser))
        };
        match attempt.filter(|attempt| now < attempt.began_at + LIFETIME).filter(began_here) {
            Some(attempt) => Ok(MatchedCallback { attempt, callback: self }),
            None => Err(Code::InvalidState.because(format!(
                "This sign-in is finished, took over 30 minutes, or began in another browser. \
                 Allow cookies, and start again at {}.",
                tenant.join("/login")
            ))),
        }
    }
}

impl MatchedCallback {
    pub fn return_to(&self) -> &ReturnTo {
        &self.attempt.return_to
    }

    /// The `Set-Cookie` values that end this attempt.
    pub fn spend(&self, cookies: &Cookies) -> Vec<String> {
        cookies.clear([Name::Attempt(&cookie_id(&self.callback.state))])
    }
}
