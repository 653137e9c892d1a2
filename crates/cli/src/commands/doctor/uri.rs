//! Whether the provider has our URIs registered, and if not, which near miss it has instead.
//!
//! Providers say yes and no in many ways. So a yes counts only if a made-up URI gets a no.

use super::provider::Client;
use crate::{
    password::random_text,
    report::{Finding, Status},
    web::Reply,
};
use anyhow::{Context, Result};
use curfew_core::{oidc::end_session_url, settings::PublicUrl};
use url::Url;

/// Sent only as a parameter. The name is reserved, and nothing connects to it.
const MADE_UP: &str = "https://curfew-doctor.invalid/never-registered";

/// What the provider does with a request that holds a URI.
#[derive(Clone, Copy, PartialEq)]
enum Reaction {
    /// It redirects to the URI.
    RedirectsBack,
    /// It shows a page, or redirects to one of its own.
    Proceeds,
    /// A 400 that blames the URI.
    RejectsUri,
    /// A 400 that does not say why.
    BadRequest,
    Unclear,
}

impl Reaction {
    fn of(reply: &Reply, uri: &str) -> Self {
        let leads_back = reply.header("location").and_then(|location| location.strip_prefix(uri));
        let body =
            String::from_utf8_lossy(&reply.answer.body).to_lowercase().replace(['_', '-'], " ");
        match reply.status() {
            300..=399
                if leads_back
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with(['?', '#'])) =>
            {
                Self::RedirectsBack
            }
            200..=399 => Self::Proceeds,
            400 if body.contains("redirect uri") && !body.contains("id token hint") => {
                Self::RejectsUri
            }
            400 => Self::BadRequest,
            _ => Self::Unclear,
        }
    }

    fn proves_registered(self, control: Self) -> bool {
        match self {
            Self::RedirectsBack => !matches!(control, Self::RedirectsBack | Self::Unclear),
            Self::Proceeds => matches!(control, Self::RejectsUri | Self::BadRequest),
            _ => false,
        }
    }
}

pub fn check_redirect_uri(client: &Client) -> Result<Finding> {
    let random = random_text()?;
    let challenge = random.get(..43).unwrap_or_default();
    judge(client, "/oidc/callback", "Redirect URIs", |uri| {
        let mut url = client.discovery.authorization_endpoint.clone();
        url.query_pairs_mut().extend_pairs([
            ("client_id", client.settings.client_id.as_str()),
            ("redirect_uri", uri),
            ("response_type", "code"),
            ("scope", "openid"),
            ("prompt", "none"),
            ("state", "doctor"),
            ("nonce", "doctor"),
            ("code_challenge", challenge),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url)
    })
}

pub fn check_post_logout_uri(client: &Client) -> Result<Finding> {
    judge(client, "/login", "Post sign-out redirect URIs", |uri| {
        end_session_url(client.settings, client.discovery, uri, None).context(
            "The provider lists no end-session endpoint, so its own session outlives a sign-out. \
             If it has one, set `oidc_end_session_endpoint`.",
        )
    })
}

fn judge(
    client: &Client,
    route: &str,
    field: &str,
    request: impl Fn(&str) -> Result<Url>,
) -> Result<Finding> {
    let ask = |uri: &str| client.web.get(request(uri)?.as_str(), &[]);
    let reaction = |uri: &str| anyhow::Ok(Reaction::of(&ask(uri)?, uri));
    let wanted = client.url.join(route);
    let reply = ask(&wanted)?;
    let (real, control) = (Reaction::of(&reply, &wanted), reaction(MADE_UP)?);
    if real.proves_registered(control) {
        return Ok(Status::Pass.with(format!("{wanted} is registered.")));
    }
    let fix = format!(
        "Run `curfew logto register`, or in the provider's console open the application `{}` and add under \"{field}\" exactly: {wanted}",
        client.settings.client_id
    );
    if !matches!(real, Reaction::RedirectsBack | Reaction::Unclear) {
        for (uri, difference) in near_misses(client.url, route) {
            if reaction(&uri)?.proves_registered(control) {
                let message = format!(
                    "{wanted} is not registered, but {uri} is. The difference: {difference}."
                );
                return Ok(Status::Fail.with(message).fix(fix));
            }
        }
    }
    Ok(match real {
        Reaction::RejectsUri => {
            Status::Fail.with(format!("{wanted} is not registered: {}.", reply.summary())).fix(fix)
        }
        _ if real == control => Status::CannotTell.with(format!(
            "The provider answers {} to {wanted}, and the like to a made-up URI.",
            reply.summary()
        )),
        _ => Status::CannotTell.with(format!(
            "The provider answers {} to {wanted}, which settles nothing.",
            reply.summary()
        )),
    })
}

/// The fewest differences first.
fn near_misses(url: &PublicUrl, route: &str) -> Vec<(String, String)> {
    let origin = url.origin();
    let other_scheme = if url.is_https() {
        origin.replacen("https:", "http:", 1)
    } else {
        origin.replacen("http:", "https:", 1)
    };
    let mut origins = vec![(origin.to_owned(), ""), (other_scheme, "the scheme")];
    for (from, to) in [("//localhost", "//127.0.0.1"), ("//127.0.0.1", "//localhost")] {
        origins.extend(origin.contains(from).then(|| (origin.replacen(from, to, 1), "the host")));
    }
    let mut paths = vec![
        (format!("{}{route}", url.base_path()), ""),
        (url.base_path().to_owned(), "the missing page"),
    ];
    paths
        .extend((!url.base_path().is_empty()).then(|| (route.to_owned(), "the missing base path")));

    let mut misses = Vec::new();
    for (origin, first) in &origins {
        for (path, second) in &paths {
            for (slash, third) in [("", ""), ("/", "the trailing slash")] {
                let differences: Vec<&str> =
                    [*first, *second, third].into_iter().filter(|d| !d.is_empty()).collect();
                misses.push((
                    differences.len(),
                    format!("{origin}{path}{slash}"),
                    differences.join(" and "),
                ));
            }
        }
    }
    misses.sort_by_key(|(count, ..)| *count);
    misses.into_iter().skip(1).map(|(_, uri, difference)| (uri, difference)).collect()
}
