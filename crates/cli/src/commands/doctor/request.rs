//! A sign-in request, taken to the provider as a browser with no session would take it.

use super::provider::Client;
use crate::{
    password::random,
    report::{Finding, Status},
    web::Reply,
};
use anyhow::Result;
use curfew_core::{
    error::excerpt,
    http::ReturnTo,
    oidc::LoginAttempt,
    platform::{Clock, Millis, Random},
};
use std::collections::BTreeMap;
use url::{Position, Url, form_urlencoded};

const MAX_HOPS: usize = 8;
/// Core §3.1.2.6: the request is valid, and needs a person.
const NEEDS_A_PERSON: [&str; 4] =
    ["login_required", "interaction_required", "consent_required", "account_selection_required"];
/// These cannot be about `prompt=none` itself.
const FAULTS: [&str; 4] =
    ["invalid_scope", "invalid_client", "unauthorized_client", "unsupported_response_type"];

/// What the provider was seen to do with a request.
pub enum Outcome {
    /// It found the request valid, and showed a page.
    Accepted,
    /// It gave a code to a browser that had shown it nothing.
    CodeWithoutLogin,
    Refused(Finding),
    Unclear(String),
}

/// Where one visit ends.
enum End {
    Page,
    Code,
    Error { name: String, summary: String },
    Lost(String),
}

/// The request that a deployment with these settings would make.
pub fn expected_url(client: &Client) -> Result<Url> {
    let (platform, home) = (FixedRandom(random()?), ReturnTo::parse(client.url, None));
    let attempt = LoginAttempt::begin(&platform, client.max_age, home, true);
    Ok(attempt.authorization_url(client.url, client.settings, client.discovery))
}

/// The clock and randomness for a login attempt that is never finished.
struct FixedRandom([u8; 32]);

impl Clock for FixedRandom {
    fn now(&self) -> Millis {
        0
    }

    async fn sleep(&self, _: Millis) {}
}

impl Random for FixedRandom {
    fn random<const N: usize>(&self) -> [u8; N] {
        let mut bytes = self.0.into_iter().cycle();
        [0; N].map(|zero| bytes.next().unwrap_or(zero))
    }
}

pub fn send(client: &Client, request: &Url) -> Result<Outcome> {
    let end = visit(client, request)?;
    match &end {
        End::Code => return Ok(Outcome::CodeWithoutLogin),
        End::Error { name, summary } => return Ok(refusal(client, request, name, summary)),
        End::Page | End::Lost(_) => {}
    }
    // A page may be an error, and some providers judge a request only after the login. With
    // `prompt=none` they must judge it at once.
    Ok(match (end, visit(client, &with(request, "prompt", Some("none")))?) {
        (_, End::Error { name, summary }) if FAULTS.contains(&name.as_str()) => {
            refusal(client, request, &name, &summary)
        }
        (End::Lost(why), _) => Outcome::Unclear(why),
        (_, End::Error { name, .. }) if NEEDS_A_PERSON.contains(&name.as_str()) => Outcome::Accepted,
        _ => Outcome::Unclear(
            "The provider shows a page, which may be an error. It does not answer prompt=none with \
             `login_required`, so it may ignore `prompt`."
                .to_owned(),
        ),
    })
}

/// Changes one parameter at a time, to name the one that is refused.
fn refusal(client: &Client, request: &Url, error: &str, summary: &str) -> Outcome {
    let is_cured = |name, value| {
        let changed = with(request, name, value);
        changed != *request && matches!(visit(client, &changed), Ok(End::Page | End::Code))
    };
    let fix = if error == "invalid_scope" || is_cured("scope", Some("openid")) {
        "Allow the scopes for this client at the provider, or name others in `oidc_scopes`."
    } else if is_cured("max_age", Some("1")) {
        "Set `oidc_max_age` to `1`."
    } else if is_cured("max_age", None) {
        "Set `oidc_max_age` to `off`."
    } else {
        "At the provider, allow this client the code flow, with PKCE (S256) and prompt=login."
    };
    let message = format!("The provider refuses the sign-in request: {summary}.");
    Outcome::Refused(Status::Fail.with(message).fix(fix))
}

fn with(request: &Url, name: &str, value: Option<&str>) -> Url {
    let pairs = request.query_pairs().filter_map(|(key, old)| {
        let value = if key == name { value?.into() } else { old };
        Some((key, value))
    });
    let mut changed = request.clone();
    changed.query_pairs_mut().clear().extend_pairs(pairs);
    changed
}

/// Follows redirects on the provider's own origin, and nowhere else.
fn visit(client: &Client, request: &Url) -> Result<End> {
    let (mut place, mut jar) = (request.clone(), BTreeMap::new());
    for hop in 0..MAX_HOPS {
        let cookies: Vec<_> = jar.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let cookies = cookies.join("; ");
        let mut headers = vec![("accept", "text/html")];
        headers.extend((!jar.is_empty()).then_some(("cookie", cookies.as_str())));
        let reply = client.web.get(place.as_str(), &headers)?;
        for cookie in reply.cookies() {
            jar.insert(cookie.name().to_owned(), cookie.value().to_owned());
        }
        let location = reply.header("location").filter(|_| (300..400).contains(&reply.status()));
        let Some(next) = location.and_then(|location| place.join(location).ok()) else {
            return Ok(last_page(&reply, &place, hop == 0));
        };
        if let Some(end) = answer_in(&next, client) {
            return Ok(end);
        }
        if next.origin() != request.origin() {
            let origin = next.origin().ascii_serialization();
            return Ok(End::Lost(format!("The provider sends a sign-in on to {origin}.")));
        }
        place = next;
    }
    Ok(End::Lost(format!("The provider redirects a sign-in {MAX_HOPS} times or more.")))
}

/// Only the endpoint's own status is about the request. A later page may want more of a browser.
fn last_page(reply: &Reply, place: &Url, is_endpoint: bool) -> End {
    match reply.status() {
        200 => End::Page,
        400 | 404 | 422 | 500 if is_endpoint => {
            End::Error { name: reply.field("error").unwrap_or_default(), summary: reply.summary() }
        }
        _ => End::Lost(format!("{} answers {}.", &place[..Position::AfterPath], reply.summary())),
    }
}

/// An answer to our callback, or an error on the way to a page of the provider's.
fn answer_in(target: &Url, client: &Client) -> Option<End> {
    let fragment = form_urlencoded::parse(target.fragment().unwrap_or_default().as_bytes());
    let fields: BTreeMap<_, _> = target.query_pairs().chain(fragment).collect();
    if let Some(name) = fields.get("error").filter(|name| !name.is_empty()) {
        let why = fields.get("error_description").map(|text| format!(" ({})", excerpt(text, 300)));
        let summary = format!("{}{}", excerpt(name, 100), why.unwrap_or_default());
        return Some(End::Error { name: name.to_string(), summary });
    }
    let is_back = target[..Position::AfterPath] == client.url.redirect_uri();
    is_back.then(|| match fields.get("code") {
        Some(_) => End::Code,
        None => End::Lost("The provider comes back with neither a code nor an error.".to_owned()),
    })
}
