//! The provider's logout notices: Back-Channel Logout 1.0 §2.6, and Front-Channel Logout 1.0 §2.

use super::{
    CLOCK_TOLERANCE, Discovery, Provider,
    cache::{Budget, STALE_LIMIT},
    jwt::{malformed, missing, require_issuer},
};
use crate::{
    Code, Result, digest,
    platform::{Clock, MINUTE, Millis, Outbound, Store},
    session::Notice,
    settings::ProviderSettings,
    store,
    subject::Subject,
};
use serde_json::Value;

const EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";
/// For a notice with no `exp`, as Logto before 1.42 and older Keycloak send them.
const MAX_AGE: Millis = 5 * MINUTE;

impl<P: Clock + Store + Outbound> Provider<'_, P> {
    pub async fn back_channel_notice(&self, token: &str) -> Result<Notice> {
        let discovery = self.discovery(STALE_LIMIT, Budget::Stranger).await?;
        // Steps 2 to 4.
        let signed = self.verify(&discovery, token, "logout+jwt", Budget::Stranger).await?;
        self.check_algorithm(&signed.algorithm, &discovery).await?;
        let claims = &signed.claims;
        if claims.expires_at.is_none()
            && signed.issued_at + MAX_AGE + CLOCK_TOLERANCE < self.platform.now()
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
    async fn check_algorithm(&self, used: &str, discovery: &Discovery) -> Result<()> {
        let usual = self.remembered_algorithm().await?;
        let acceptable = |discovery: &Discovery| {
            let lists =
                |algorithm: &str| discovery.algorithms.iter().any(|listed| listed == algorithm);
            match &usual {
                Some(usual) => usual == used || (lists(used) && !lists(usual)),
                None => lists(used) || discovery.algorithms.is_empty(),
            }
        };
        if acceptable(discovery) || acceptable(&self.discovery(0, Budget::Stranger).await?) {
            return Ok(());
        }
        Err(Code::WrongAlgorithm
            .because(format!("The notice uses {used}, and our ID tokens do not.")))
    }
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
