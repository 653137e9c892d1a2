//! Says how people can sign in, and sends the browser to the provider.

use curfew_core::{
    Result,
    http::{Cookies, Request, Response, ReturnTo, cookies::Name, no_such_route, sign_in_url},
    oidc::{self, LoginAttempt, Provider},
    platform::{Millis, SECOND},
    settings::{Prompt, SessionMode, Site},
};
use curfew_spin::{Incoming, Spin, settings};
use serde::Serialize;

const PROVIDER_PATIENCE: Millis = 5 * SECOND;

curfew_spin::serve!(route);

async fn route(request: Request, _: Incoming) -> Result<Response> {
    let site = settings::site().await?;
    request.require_method("GET")?;
    match site.url.route(request.path()) {
        "/api/v1/auth/config" => config(site).await,
        "/api/v1/auth/oidc/login" => match redirect(site, &request).await {
            // A person should see the login page, not JSON.
            Err(error) if request.is_navigation() => {
                let back = ReturnTo::parse(&site.url, request.parameter("return_to").as_deref());
                let page = sign_in_url(&site.url, back.as_str());
                let separator = if page.contains('?') { '&' } else { '?' };
                error.log();
                Ok(Response::redirect(format!("{page}{separator}error={}", error.code.name())))
            }
            outcome => outcome,
        },
        _ => Err(no_such_route()),
    }
}

async fn config(site: &Site) -> Result<Response> {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Config<'a> {
        app_name: &'a str,
        local: bool,
        sso: bool,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        cookies: bool,
    }
    let config = Config {
        app_name: &site.app_name,
        local: !settings::local_users().await?.is_empty(),
        sso: settings::provider().await?.is_some(),
        cookies: site.mode == SessionMode::Cookie,
    };
    Ok(Response::json(200, &config))
}

async fn redirect(site: &Site, request: &Request) -> Result<Response> {
    let provider = oidc::required(settings::provider().await?)?;
    let cookies = Cookies::read(site, request);
    let forced = *settings::prompt().await? == Prompt::Always
        || cookies.has(Name::SignedOut)
        || cookies.has(Name::SigningOut);
    let return_to = ReturnTo::parse(&site.url, request.parameter("return_to").as_deref());
    let attempt = LoginAttempt::begin(&Spin, return_to, forced);

    let keep = attempt.cookies(&Spin, settings::keyring().await?, &site.url, &cookies)?;
    let provider = Provider::new(&Spin, &site.url, provider, PROVIDER_PATIENCE);
    Ok(Response::redirect(provider.authorization_url(&attempt).await?).cookies(keep))
}
