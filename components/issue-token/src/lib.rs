//! Starts sessions, by password or through the provider, and refreshes them.

mod answer;

use answer::{answer, begin, require_settings_of_answer};
use curfew_core::{
    Result,
    gate::{Gate, REGISTER_ROUTE, RENEW_ROUTE},
    http::{
        Anchor, Body, Cookies, Request, Response, cookies::Name, no_such_route, require_same_origin,
    },
    oidc::{Callback, Provider},
    platform::{Clock, Millis, SECOND},
    settings::SessionMode,
    subject::Caller,
};
use curfew_spin::{self as spin, Incoming, Spin, recheck, settings};
use serde::Deserialize;

const PROVIDER_PATIENCE: Millis = 8 * SECOND;
/// How long a refresh waits for news of the provider's keys. It goes on without.
const WATCH_PATIENCE: Millis = 200;

curfew_spin::serve!(route);

struct Context {
    gate: &'static Gate<'static, Spin>,
    request: Request,
    body: Body,
    caller: Caller,
}

async fn route(request: Request, incoming: Incoming) -> Result<Response> {
    let gate = spin::gate().await?;
    request.require_method("POST")?;
    let route = gate.site.url.route(request.path()).to_owned();
    // Or another site could sign the browser in to an account of its own.
    if gate.site.mode == SessionMode::Cookie && ![REGISTER_ROUTE, RENEW_ROUTE].contains(&&*route) {
        require_same_origin(gate.site.url.origin(), &request)?;
    }
    let (body, caller) = (incoming.body(&request).await?, spin::caller(&request).await?);
    let (context, lifetimes) = (Context { gate, request, body, caller }, settings::get().await?);
    match &*route {
        REGISTER_ROUTE => gate.register_device(&context.request, &context.caller).await,
        RENEW_ROUTE => gate.renew_device(&context.request, lifetimes, &context.caller).await,
        "/api/v1/auth/login" => login(&context).await,
        "/api/v1/auth/oidc/callback" => callback(&context).await,
        "/api/v1/auth/refresh" => refresh(&context).await,
        _ => Err(no_such_route()),
    }
}

async fn login(Context { gate, request, body, caller }: &Context) -> Result<Response> {
    #[derive(Deserialize)]
    struct Login {
        username: String,
        password: String,
    }
    let login: Login = body.json("{username, password}")?;
    let bind = gate.way_to_bind(request, *settings::get().await?)?;
    let user = gate.passwords().check(&login.username, &login.password, caller).await?;
    let response = begin(gate, request, caller, user, bind, None).await?;
    Ok(response.cookies(Cookies::read(gate.site, request).clear([Name::SigningOut])))
}

async fn callback(Context { gate, request, body, caller }: &Context) -> Result<Response> {
    let url = &gate.site.url;
    let client = recheck::client(PROVIDER_PATIENCE).await?;
    require_settings_of_answer().await?;
    let cookies = Cookies::read(gate.site, request);
    let callback: Callback = body.json("{code, state, iss?}")?;
    let bind = gate.way_to_bind(request, *settings::get().await?)?;
    let anchor = Anchor::read(&cookies, request);
    let matched = callback.match_attempt(Spin.now(), gate.keyring, url, &cookies, anchor)?;

    let finish = async {
        let user = client.sign_in(&matched, settings::get().await?, caller).await?;
        let response = begin(gate, request, caller, user, bind, Some(matched.return_to())).await?;
        Result::Ok(response.cookies(cookies.clear([Name::SignedOut, Name::SigningOut])))
    };
    let outcome: Result<Response> = finish.await;
    Ok(outcome.unwrap_or_else(Response::from).cookies(matched.spend(&cookies)))
}

async fn refresh(Context { gate, request, body, caller }: &Context) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Refresh {
        refresh_token: Option<String>,
    }
    let Refresh { refresh_token } = body.json("{refreshToken}")?;
    require_settings_of_answer().await?;
    let signed_in = gate.refresh(request, refresh_token.as_deref(), caller).await?;
    if let (Some(_), Some(provider)) = (&signed_in.hint, settings::get().await?) {
        let provider = Provider::new(&Spin, &gate.site.url, provider, PROVIDER_PATIENCE);
        spin::hurry(
            WATCH_PATIENCE,
            async move { provider.watch().await.unwrap_or_else(|e| e.log()) },
        )
        .await;
    }
    answer(gate, request, &signed_in, None).await
}
