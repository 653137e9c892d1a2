//! Single sign-on from end to end: where to send the browser, and who has come back.

use super::{
    Client, Discovery, LoginAttempt, MatchedCallback, Provider,
    cache::{Budget, STALE_LIMIT},
    exchange,
    id_token::VerifiedIdToken,
    jwt::require_issuer,
    profile::UserClaims,
    quoted,
    recheck::Kept,
};
use crate::{
    Code, Result,
    audit::{Action, Event, Trail},
    digest,
    platform::{Clock, MINUTE, Millis, Outbound, Random, SECOND, Store},
    session::{Authenticated, Login},
    settings::Admission,
    store::Limit,
    subject::{Caller, Hint, Profile, Subject},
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
        let discovery = self.discovery(DISCOVERY_FRESH, Budget::Anonymous).await?;
        Ok(attempt.authorization_url(self.tenant, self.settings, &discovery))
    }
}

/// What is known of a sign-in that then fails.
#[derive(Default)]
struct Trace {
    subject: Option<Subject>,
    profile: Option<Profile>,
    /// Whether the caller brought something bad, as against the provider failing or our client being wrong.
    is_callers_fault: bool,
}

impl<P: Clock + Random + Store + Outbound> Client<'_, P> {
    pub async fn sign_in(
        &self,
        matched: &MatchedCallback,
        admission: &Admission,
        caller: &Caller,
    ) -> Result<Authenticated> {
        let (platform, keys) = (self.provider.platform, self.provider.keys());
        let bucket = digest::bucket(Hash::hash(&caller.network().to_be_bytes()), BAD_CODE_BUCKETS);
        let limiter = BAD_CODES.on(platform, keys, bucket);
        limiter.check().await?;

        let mut trace = Trace::default();
        let outcome = self.authenticate(matched, admission, &mut trace).await;
        if let Err(error) = &outcome
            && error.code != Code::StoreUnavailable
        {
            let event = Event::new(Action::LoginFailed, trace.subject.as_ref(), caller);
            let event = trace.profile.iter().fold(event, Event::named);
            Trail::new(platform, keys).record(event.detail(&error.code.name())).await;
            if trace.is_callers_fault {
                limiter.count().await?;
            }
        }
        outcome
    }

    async fn authenticate(
        &self,
        matched: &MatchedCallback,
        admission: &Admission,
        trace: &mut Trace,
    ) -> Result<Authenticated> {
        let (provider, MatchedCallback { attempt, callback }) = (&self.provider, matched);
        let discovery = provider.discovery(STALE_LIMIT, Budget::Anonymous).await?;
        trace.is_callers_fault = callback
            .error
            .as_deref()
            .is_some_and(|error| !matches!(error, "server_error" | "temporarily_unavailable"));
        let code = code_of(matched, &discovery)?;
        let fields = exchange::code_fields(provider.tenant, code, &attempt.verifier);
        let answer = self.redeem(&discovery, &fields).await?;
        // A token that we refuse comes from a real sign-in, which an attacker cannot repeat at will.
        trace.is_callers_fault =
            matches!(answer.status, 400 | 403) && !exchange::refuses_client(&answer);
        let granted = exchange::judge(&answer)?;

        let id_token = granted.unverified_id_token().ok_or_else(|| {
            Code::ProviderInvalid.because("The provider's token endpoint gave no `id_token`.")
        })?;
        let signed = provider.verify(&discovery, id_token, "id_token+jwt", Budget::SignIn).await?;
        trace.subject = signed.claims.subject.as_deref().and_then(Subject::provider);
        let token = VerifiedIdToken::verify(signed, attempt, &discovery, provider.platform.now())?;

        let mut claims = UserClaims::new(&token.subject, Some(&token.signed), self);
        let userinfo = provider.complete(&mut claims, &discovery, &granted).await;
        let login = claims.login(&token.signed)?;
        trace.profile = Some(login.profile.clone());
        let admitted = admission.check(&login);
        if let Err(error) = userinfo {
            // Userinfo is optional, so it stops only a sign-in that cannot do without it.
            if error.code == Code::WrongSubject || admitted.is_err() || !claims.has_a_name() {
                return Err(error);
            }
            error.log();
        }
        admitted?;
        provider.remember_algorithm(&token.signed.algorithm).await?;

        let kept = granted.refresh_token().filter(|_| self.settings.rechecks).map(|token| Kept {
            refresh_token: token.to_owned(),
            roles_in_userinfo: claims.has_roles_in_userinfo(),
        });
        Ok(Authenticated {
            sealed: kept.map(|kept| self.seal(&token.subject, &kept)).transpose()?.flatten(),
            hint: Hint::new(id_token.to_owned(), &token, &discovery),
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
        let is_about_max_age = detail.as_ref().is_some_and(|text| text.contains("max_age"));
        let advice =
            if is_about_max_age { " Operators: set `oidc_max_age` to `1` or `off`." } else { "" };
        let why = format!(
            "The provider refused the sign-in with {}{}.{advice}",
            quoted(error),
            detail.unwrap_or_default()
        );
        return Err(Code::ProviderRefused.because(why));
    }
    let code = callback.code.as_deref().filter(|code| !code.is_empty());
    code.ok_or_else(|| Code::InvalidRequest.because("The callback has neither `code` nor `error`."))
}
