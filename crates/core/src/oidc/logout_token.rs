//! The provider's logout notices: Back-Channel Logout 1.0 §2.6, and Front-Channel Logout 1.0 §2.

use super::{
    CLOCK_TOLERANCE, Discovery, Provider,
    cache::{Budget, STALE_LIMIT},
    jwt::{malformed, missing, require_issuer},
};
use crate::{
    Code, Error, Result, digest,
    platform::{Clock, MINUTE, Millis, Outbound, Store},
    session::{Notice, Sessions},
    settings::ProviderSettings,
    store::{self, Limit},
    subject::Subject,
};
use hmac_sha256::Hash;
use serde_json::Value;

const EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";
/// For a notice with no `exp`, as Logto before 1.42 and older Keycloak send them.
const MAX_AGE: Millis = 5 * MINUTE;
/// Each notice that waits holds a place in the runtime.
const AWAITED: Limit = Limit { name: "notice", allowed: 16, per: MINUTE, what: "notices" };
const AWAITED_BUCKETS: u32 = 64;

impl<P: Clock + Store + Outbound> Provider<'_, P> {
    /// An error that is no refusal means that the notice could not be judged yet, and is worth
    /// another try. `is_awaited` is kept from one try to the next, and begins as false.
    pub async fn back_channel_notice(&self, token: &str, is_awaited: &mut bool) -> Result<Notice> {
        if !*is_awaited {
            match self.judge_notice(token, Budget::Anonymous).await {
                Err(error) if may_be_outdated(&error) && self.is_worth_awaiting(token).await? => {}
                Err(error) if error.status == 502 => return Err(Error { status: 400, ..error }),
                outcome => return outcome,
            }
            *is_awaited = true;
        }
        self.judge_notice(token, Budget::Notice).await.map_err(|error| match error.code {
            Code::TooManyAttempts => Code::ProviderUnreachable
                .because("The notice is waiting for the provider's latest keys."),
            _ => error,
        })
    }

    /// Anyone can spend the anonymous budget. So a notice that names one of our users gets a fetch of
    /// its own, and waits for it if need be.
    async fn is_worth_awaiting(&self, token: &str) -> Result<bool> {
        let payload = token.split('.').nth(1).and_then(digest::decode).unwrap_or_default();
        let unverified: Value = serde_json::from_slice(&payload).unwrap_or_default();
        let [sub, sid] = ["sub", "sid"].map(|name| unverified.get(name).and_then(Value::as_str));
        let subject = sub.and_then(Subject::provider);
        if !Sessions::new(self.platform, self.tenant).could_end(subject.as_ref(), sid).await? {
            return Ok(false);
        }
        let name = sub.or(sid).unwrap_or_default();
        let bucket = digest::bucket(Hash::hash(name.as_bytes()), AWAITED_BUCKETS);
        match AWAITED.on(self.platform, self.keys(), bucket).count().await {
            Err(error) if error.is_refusal() => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    async fn judge_notice(&self, token: &str, budget: Budget) -> Result<Notice> {
        let discovery = self.discovery(STALE_LIMIT, budget).await?;
        // Steps 2 to 4.
        let signed = self.verify(&discovery, token, "logout+jwt", budget).await?;
        self.check_algorithm(&signed.algorithm, &discovery, budget).await?;
        let claims = &signed.claims;
        if claims.expires_at.is_none()
            && signed.issued_at + MAX_AGE + CLOCK_TOLERANCE + self.delay < self.platform.now()
        {
            return Err(
                Code::TokenExpired.because("The notice has no `exp`, and its `iat` is too old.")
            );
        }
        // Step 5. An unusable `sub` must not leave the `sid` to speak for every user.
        let subject = claims
            .subject
            .as_deref()
            .map(|sub| Subject::provider(sub).ok_or_else(|| missing("sub")));
        let (subject, sid) = (subject.transpose()?, signed.sid()?);
        if subject.is_none() && sid.is_none() {
            return Err(missing("sub` or `sid"));
        }
        // Step 6.
        if !claims
            .custom
            .get("events")
            .and_then(|events| events.get(EVENT))
            .is_some_and(Value::is_object)
        {
            return Err(Code::MissingClaim
                .because("The token's `events` do not say that it is a logout notice."));
        }
        // Step 7.
        if claims.nonce.is_some() {
            return Err(malformed("has a `nonce`, which a logout notice must not"));
        }
        // An ECDSA signature can be altered and stay valid, so it is no part of the fingerprint.
        let fingerprint =
            digest::fingerprint(token.rsplit_once('.').map_or(token, |(signed, _)| signed));
        let stamp = Some((signed.issued_at, fingerprint));
        Ok(Notice { subject, sid, stamp, channel: "backchannel".to_owned() })
    }

    pub(super) async fn remember_algorithm(&self, algorithm: &str) -> Result<()> {
        if self.remembered_algorithm().await?.as_deref() == Some(algorithm) {
            return Ok(());
        }
        store::write(self.platform, &self.keys().provider("algorithm"), &algorithm).await
    }

    async fn remembered_algorithm(&self) -> Result<Option<String>> {
        store::read(self.platform, &self.keys().provider("algorithm")).await
    }

    /// Step 3: the algorithm must be that of our ID tokens. We register none, so we go by the last
    /// one seen, until discovery shows that the provider has given it up.
    async fn check_algorithm(
        &self,
        used: &str,
        discovery: &Discovery,
        budget: Budget,
    ) -> Result<()> {
        let usual = self.remembered_algorithm().await?;
        let acceptable = |discovery: &Discovery| {
            let lists =
                |algorithm: &str| discovery.algorithms.iter().any(|listed| listed == algorithm);
            match &usual {
                Some(usual) => usual == used || (lists(used) && !lists(usual)),
                None => lists(used) || discovery.algorithms.is_empty(),
            }
        };
        if acceptable(discovery) || acceptable(&self.discovery(0, budget).await?) {
            return Ok(());
        }
        Err(Code::WrongAlgorithm
            .because(format!("The notice uses {used}, and our ID tokens do not.")))
    }
}

/// Whether newer documents from the provider could change this verdict.
fn may_be_outdated(error: &Error) -> bool {
    matches!(error.code, Code::UnknownKey | Code::BadSignature | Code::WrongAlgorithm)
        || error.status == 502
}

/// It is unsigned: knowing the `sid` is the proof. Entra ID sends no `iss`.
pub fn front_channel_notice(
    settings: &ProviderSettings,
    iss: Option<String>,
    sid: Option<String>,
) -> Result<Notice> {
    if let Some(issuer) = iss {
        require_issuer(issuer.trim_end_matches('/'), &settings.issuer)?;
    }
    if sid.is_none() {
        return Err(Code::InvalidRequest.because("A front-channel logout needs `sid`."));
    }
    Ok(Notice { subject: None, sid, stamp: None, channel: "frontchannel".to_owned() })
}
