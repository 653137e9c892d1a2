//! Carrying a session to the host of one of `app_origins`. A cookie on a parent domain would reach every
//! sibling, so each host gets one of its own:
//!
//! 1. `/curfew/login` on that host sets a nonce cookie, and sends the browser to the tenant.
//! 2. There, once it is signed in, it gets a code that is bound to the session, the origin and the nonce.
//! 3. `/curfew/callback` on that host turns the code into the cookie, and goes to the page first asked for.

use super::{Gate, Rechecker, missing};
use crate::{
    Code, Result, digest,
    http::{
        Cookies, Request, Response, ReturnTo, cookies::Name, leading_back, require_same_origin,
        sign_in_url,
    },
    platform::{Clock, HOUR, MINUTE, Millis, Random, Store},
    session::LiveSession,
    settings::{App, Apps},
    token::{Device, End, Grant, Kind, SignedToken},
};
use url::form_urlencoded::Serializer;

/// Longer than a sign-in at the provider may take.
const NONCE_LIFETIME: Millis = HOUR;
const CODE_LIFETIME: Millis = MINUTE;
/// Each tab that is on its way has one.
const MAX_NONCES: usize = 20;

/// What the browser carries from each step to the next.
struct Handoff {
    /// A fingerprint of the nonce, which itself never leaves the app's host.
    state: String,
    return_to: ReturnTo,
}

impl Handoff {
    fn read(request: &Request, app: &App) -> Option<Self> {
        let is_fingerprint = |text: &String| digest::decode(text).is_some_and(|b| b.len() == 16);
        let path =
            request.parameter("to").and_then(|to| String::from_utf8(digest::decode(&to)?).ok());
        let state = request.parameter("state").filter(is_fingerprint)?;
        Some(Self { state, return_to: ReturnTo::in_app(app, path.as_deref()) })
    }

    /// The path is in base64url, or each further URL that it is wrapped in would lengthen it.
    fn url(&self, page: &str, first: (&str, &str)) -> String {
        let to = digest::encode(self.return_to.as_str().as_bytes());
        let pairs = [first, ("state", &self.state), ("to", &to)];
        format!("{page}?{}", Serializer::new(String::new()).extend_pairs(pairs).finish())
    }

    fn cookie<'a>(&'a self, app: &'a App) -> Name<'a> {
        Name::Nonce(app, self.state.get(..8).unwrap_or_default())
    }

    fn audience(&self, app: &App) -> String {
        format!("{} {}", audience(app), self.state)
    }
}

/// Never the tenant's URL, even for an app on the tenant's own origin.
fn audience(app: &App) -> String {
    ["app:", app.origin()].concat()
}

impl<P: Clock + Store + Rechecker> Gate<'_, P> {
    /// Where someone with no session is sent, to come back to `target`.
    pub fn sign_in_url(&self, app: Option<&App>, target: &str) -> String {
        match app {
            Some(app) => leading_back(format!("{}/curfew/login", app.origin()), target),
            None => sign_in_url(&self.site.url, target),
        }
    }

    pub(super) fn app_cookie(&self, request: &Request, app: &App) -> Result<SignedToken> {
        let (cookies, audience) = (Cookies::read(self.site, request), audience(app));
        let verify =
            |text| SignedToken::verify_for(self.keyring, &self.site.url, &audience, text).ok();
        let token = cookies.get(Name::App(app)).find_map(verify).ok_or_else(missing)?;
        require_same_origin(app.origin(), request)?;
        token.current(Kind::App, self.platform.now())
    }
}

impl<P: Clock + Random + Store + Rechecker> Gate<'_, P> {
    /// Step 1.
    pub fn leave_app_to_sign_in(&self, request: &Request, app: &App) -> Response {
        let nonce = digest::random_text::<16>(self.platform);
        let return_to = ReturnTo::in_app(app, request.parameter("return_to").as_deref());
        let handoff = Handoff { state: digest::fingerprint(&nonce), return_to };
        let cookies = Cookies::read(self.site, request);
        let page = self.site.url.join("/api/v1/auth/handoff");
        Response::redirect(handoff.url(&page, ("origin", app.origin())))
            .cookies(cookies.clear(cookies.nonces(app).rev().skip(MAX_NONCES - 1)))
            .cookies([cookies.set(handoff.cookie(app), &nonce, NONCE_LIFETIME)])
    }

    /// Step 2. With no `state`, it is the login page's way back to the app that was signed out of.
    pub async fn hand_off(&self, request: &Request, apps: &Apps) -> Result<Response> {
        let app = apps.with_origin(&request.parameter("origin").unwrap_or_default())?;
        if request.parameter("state").is_none() {
            return Ok(Response::redirect(self.sign_in_url(Some(app), "/")));
        }
        let handoff = Handoff::read(request, app)
            .ok_or_else(|| Code::InvalidRequest.because("The `state` is not one of ours."))?;
        let (session, device) = match self.session_to_hand_off(request).await {
            Err(error) if error.status == 401 => {
                return Ok(Response::redirect(self.sign_in_url(None, request.target())));
            }
            outcome => outcome?,
        };
        let ends_at = self.platform.now() + CODE_LIFETIME;
        let code = self.sign(&session, &handoff.audience(app), Kind::Code, ends_at, device)?;
        let page = format!("{}/curfew/callback", app.origin());
        Ok(Response::redirect(handoff.url(&page, ("code", &code))))
    }

    /// A stolen access token must buy nothing that outlasts it. So this takes the refresh cookie, and for a
    /// bound session, where that lets nobody in, the app's cookie works only as long as the access cookie.
    async fn session_to_hand_off(
        &self,
        request: &Request,
    ) -> Result<(LiveSession, Option<Device>)> {
        let refresh = self.cookie_token(request, Kind::Refresh)?;
        let access = self.proven_cookie(request, &refresh);
        // Also while it is not bound yet, since the browser may be registering its key this moment.
        let proven = access.as_ref().ok().map(|access| Device::ProvenUntil(access.expires_at));
        let session = match self.visit(&refresh).await {
            Err(error) if error.code == Code::RenewalNeeded => {
                self.sessions().find(&access?, self.users).await?
            }
            outcome => outcome?,
        };
        Ok((session, refresh.device.map(|unproven| proven.unwrap_or(unproven))))
    }

    /// Step 3. A failure is shown and not retried, or a browser that keeps no cookies would go round.
    pub async fn enter_app(&self, request: &Request, app: &App) -> Result<Response> {
        let stale = || {
            Code::InvalidState.because(
                "This sign-in is finished, took too long, or began in another browser. Allow \
                 cookies, and try again.",
            )
        };
        let (handoff, cookies) =
            (Handoff::read(request, app).ok_or_else(stale)?, Cookies::read(self.site, request));
        let onward = Response::redirect(format!("{}{}", app.origin(), handoff.return_to.as_str()));
        if !cookies
            .get(handoff.cookie(app))
            .any(|nonce| digest::fingerprint(nonce) == handoff.state)
        {
            // Back has led here, after the sign-in.
            return self.app_cookie(request, app).map(|_| onward).map_err(|_| stale());
        }
        let text = request.parameter("code").unwrap_or_default();
        let code =
            SignedToken::verify_for(self.keyring, &self.site.url, &handoff.audience(app), &text)
                .and_then(|code| code.current(Kind::Code, self.platform.now()))
                .map_err(|_| stale())?;
        let found = self.sessions().find_named(&code.subject, &code.session_id, self.users).await;
        let session = found.map_err(|error| if error.is_refusal() { stale() } else { error })?;
        let token =
            self.sign(&session, &audience(app), Kind::App, session.expires_at(), code.device)?;
        let lasts = session.expires_at().saturating_sub(self.platform.now());
        Ok(onward.cookies(cookies.clear([handoff.cookie(app)])).cookies([cookies.set(
            Name::App(app),
            &token,
            lasts,
        )]))
    }

    /// The tenant's page does the signing out. By now its cookies may be another session's, so it is
    /// given this one's logout token, in the fragment, which reaches no server's log.
    pub fn leave_app_to_sign_out(&self, request: &Request, app: &App) -> Result<Response> {
        let (tenant, mut page) = (self.site.url.as_str(), self.site.url.join("/logout"));
        let Some(token) = self.app_cookie(request, app).ok().filter(|_| request.is_navigation())
        else {
            return Ok(Response::redirect(page));
        };
        let grant = token.grant(&self.site.url, tenant, self.platform.now());
        let end = End::InSeconds(token.expires_at);
        let also = grant.sign(self.platform, self.keyring, Kind::Logout, end)?;
        let pairs = [("also", also.as_str()), ("app", app.origin())];
        page += &format!("#{}", Serializer::new(String::new()).extend_pairs(pairs).finish());
        Ok(Response::redirect(page)
            .cookies(Cookies::read(self.site, request).clear([Name::App(app)])))
    }

    fn sign(
        &self,
        session: &LiveSession,
        audience: &str,
        kind: Kind,
        ends_at: Millis,
        device: Option<Device>,
    ) -> Result<String> {
        let grant =
            Grant { device, ..session.grant(&self.site.url, audience, self.platform.now()) };
        grant.sign(self.platform, self.keyring, kind, End::InSeconds(ends_at))
    }
}
