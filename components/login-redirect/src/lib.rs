//! Says how people can sign in, and sends the browser to the provider.

use curfew_core::{
    Result,
    http::{
        Anchor, Cookies, Request, Response, ReturnTo, cookies::Name, no_such_route, sign_in_url,
    },
    oidc::{self, LoginAttempt, Provider},
    platform::{Millis, SECOND},
    settings::{
        DeviceBinding, DisplayName, LocalUsers, Prompt, ProviderSettings, SessionMode, Site,
    },
};
use curfew_spin::{Incoming, Spin, settings};
use serde::Serialize;

const PROVIDER_PATIENCE: Millis = 5 * SECOND;

curfew_spin::serve!(route);

async fn route(request: Request, _: Incoming) -> Result<Response> {
    let site: &Site = settings::get().await?;
    request.require_method("GET")?;
    match site.url.route(request.path()) {
        "/api/v1/auth/config" => config(site, &request).await,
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

async fn config(site: &Site, request: &Request) -> Result<Response> {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Config<'a> {
        app_name: &'a str,
        display_name: &'a str,
        local: bool,
        sso: bool,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        cookies: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        end_session_url: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        device_binding: Option<DeviceBinding>,
    }
    // Only when asked: it needs the store and perhaps the provider, and a login page needs neither.
    let is_asked = request.parameter("include").as_deref() == Some("endSessionUrl");
    let mut end_session_url = None;
    let provider: &Option<ProviderSettings> = settings::get().await?;
    if let Some(provider) = provider.as_ref().filter(|_| is_asked) {
        let provider = Provider::new(&Spin, &site.url, provider, PROVIDER_PATIENCE);
        end_session_url = provider.bare_end_session_url().await?.map(String::from);
    }
    let config = Config {
        app_name: &site.app_name,
        display_name: &settings::get::<DisplayName>().await?.0,
        local: !settings::get::<LocalUsers>().await?.is_empty(),
        sso: provider.is_some(),
        cookies: site.mode == SessionMode::Cookie,
        end_session_url,
        device_binding: Some(*settings::get().await?).filter(|b| *b != DeviceBinding::Off),
    };
    Ok(Response::json(200, &config))
}

async fn redirect(site: &Site, request: &Request) -> Result<Response> {
    let provider = oidc::required(settings::get().await?)?;
    let cookies = Cookies::read(site, request);
    let forced = *settings::get::<Prompt>().await? == Prompt::Always
        || cookies.has(Name::SignedOut)
        || cookies.has(Name::SigningOut);
    let return_to = ReturnTo::parse(&site.url, request.parameter("return_to").as_deref());
    let mut attempt = LoginAttempt::begin(&Spin, *settings::get().await?, return_to, forced);

    let anchor = Anchor::read(&cookies, request);
    let keep = attempt.cookies(&Spin, settings::get().await?, &site.url, &cookies, anchor)?;
    let provider = Provider::new(&Spin, &site.url, provider, PROVIDER_PATIENCE);
    Ok(Response::redirect(provider.authorization_url(&attempt).await?).cookies(keep))
}
