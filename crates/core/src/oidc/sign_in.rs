//! Single sign-on from end to end: where to send the browser, and who has come back.

use super::{
    Discovery, LoginAttempt, MatchedCallback, Provider,
    cache::{Budget, STALE_LIMIT},
    exchange,
    id_token::VerifiedIdToken,
    jwt::require_issuer,
    profile::UserClaims,
    quoted,
};
use crate::{
    Code, Result,
    audit::{Action, Event, Trail},
    digest,
    platform::{Call, Clock, MINUTE, Millis, Outbound, SECOND, Store},
    session::{Authenticated, Login},
    settings::{Admission, ClientSecret},
    store::Limit,
    subject::{Caller, Hint, Subject},
};
use hmac_sha256::Hash;
use url::Url;

const DISCOVERY_FRESH: Millis = 5 * MINUTE;
/// Anyone can begin an attempt and post a made-up code, and each costs the provider a request.
const BAD_CODES: Limit =
    Limit { name: "code", allowed: 20, per: 10 * SECOND, what: "failed sign-ins" };
const BAD_CODE_BUCKETS: u32 = 256;

impl<P: Clock + Store + Outbound> Provider<'_, P> {
    pub async fn authorization_url(&self, attempt: &LoginAttempt) -> Result<Url> {
        let discovery = self.discovery(DISCOVERY_FRESH, Budget::Stranger).await?;
        Ok(attempt.authorization_url(self.tenant, self.settings, &discovery))
    }

    pub async fn sign_in(
        &self,
        matched: &MatchedCallback,
        secret: &ClientSecret,
        admission: &Admission,
        caller: &Caller,
    ) -> Result<Authenticated> {
        let bucket = digest::bucket(Hash::hash(&caller.network().to_be_bytes()), BAD_CODE_BUCKETS);
        let limiter = BAD_CODES.on(self.platform, self.keys(), bucket);
        limiter.check().await?;

        let mut known_as = None;
        let outcome = self.authenticate(matched, secret, admission, &mut known_as).await;
        if let Err(error) = &outcome
            && error.code != Code::StoreUnavailable
        {
            let event = Event::new(Action::LoginFailed, known_as.as_ref(), caller);
            Trail::new(self.platform, self.keys()).record(event.detail(&error.code.name())).await;
            // A token that we refused came from a real sign-in, which strangers cannot repeat at will.
            let no_token = matches!(error.code, Code::InvalidGrant | Code::ProviderRefused)
                || error.status == 502;
            if no_token && known_as.is_none() {
                limiter.count().await?;
            }
        }
        outcome
    }

    async fn authenticate(
        &self,
        matched: &MatchedCallback,
        secret: &ClientSecret,
        admission: &Admission,
        known_as: &mut Option<Subject>,
    ) -> Result<Authenticated> {
        let MatchedCallback { attempt, .. } = matched;
        let discovery = self.discovery(STALE_LIMIT, Budget::Stranger).await?;
        let code = code_of(matched, &discovery)?;
        let request = exchange::code_request(
            self.tenant,
            self.settings,
            secret,
            &discovery,
            code,
            &attempt.verifier,
        );
        let granted = exchange::judge(&self.send(request).await?)?;

        let signed = self
            .verify(&discovery, &granted.unverified_id_token, "id_token+jwt", Budget::SignIn)
            .await?;
        *known_as = signed.claims.subject.as_deref().and_then(Subject::provider);
        let token = VerifiedIdToken::verify(signed, attempt, &discovery, self.platform.now())?;
        let mut claims = UserClaims::new(&token, &self.settings.roles_claim);
        if let (Some(url), Some(access_token)) =
            (&discovery.userinfo_endpoint, &granted.access_token)
            && claims.is_lacking()
        {
            let authorization = Some(format!("Bearer {access_token}"));
            claims.add_userinfo(
                &self.send(Call { url: url.clone(), authorization, form: None }).await?,
            )?;
        }
        let login = claims.into_login()?;
        admission.check(&login)?;
        self.remember_algorithm(&token.signed.algorithm).await?;

        Ok(Authenticated {
            hint: Hint::new(granted.unverified_id_token, &token, &discovery),
            subject: token.subject,
            local_profile: Default::default(),
            login: Login::Oidc(login),
        })
    }
}

fn code_of<'a>(
    MatchedCallback { callback, .. }: &'a MatchedCallback,
    discovery: &Discovery,
) -> Result<&'a str> {
    // RFC 9207 §2.4.
    if let Some(issuer) = &callback.iss {
        require_issuer(issuer, &discovery.issuer)?;
    }
    if let Some(error) = &callback.error {
        let detail =
            callback.error_description.as_deref().map(|text| format!(": {}", quoted(text)));
        let why = format!(
            "The provider refused the sign-in with {}{}.",
            quoted(error),
            detail.unwrap_or_default()
        );
        return Err(Code::ProviderRefused.because(why));
    }
    let code = callback.code.as_deref().filter(|code| !code.is_empty());
    code.ok_or_else(|| Code::InvalidRequest.because("The callback has neither `code` nor `error`."))
}
