//! The URL that ends the provider's own session (OpenID Connect RP-Initiated Logout 1.0).

use super::{
    Discovery, KeySet, Provider,
    cache::{Budget, DISCOVERY, KEYS},
    discovery::with_parameters,
    id_token::VerifiedIdToken,
};
use crate::{
    Result,
    platform::{Clock, Millis, Outbound, Store},
    settings::ProviderSettings,
    subject::Hint,
};
use url::Url;

/// Servers commonly refuse a request line past 8 KiB, and the person would stay signed in there.
const MAX_HINT_BYTES: usize = 7000;

impl Hint {
    pub(super) fn new(
        id_token: String,
        verified: &VerifiedIdToken,
        discovery: &Discovery,
    ) -> Option<Self> {
        let signed = &verified.signed;
        (id_token.len() <= MAX_HINT_BYTES).then(|| Self {
            id_token,
            key_fingerprint: signed.key_fingerprint.clone(),
            listed_algorithm: Some(signed.algorithm.clone())
                .filter(|a| discovery.algorithms.contains(a)),
        })
    }

    /// A provider refuses the whole sign-out over a hint that it can no longer verify.
    fn is_usable(&self, discovery: &Discovery, keys: Option<&KeySet>) -> bool {
        keys.is_none_or(|keys| keys.holds(&self.key_fingerprint))
            && self.listed_algorithm.as_ref().is_none_or(|used| discovery.algorithms.contains(used))
    }
}

/// `None` if the provider has no such endpoint.
pub fn end_session_url(
    settings: &ProviderSettings,
    discovery: &Discovery,
    back_to: &str,
    hint: Option<&str>,
) -> Option<Url> {
    let endpoint =
        settings.end_session_endpoint.as_ref().or(discovery.end_session_endpoint.as_ref())?;
    let client_id = ("client_id", settings.client_id.as_str());
    let is_cognito = discovery.issuer.contains("://cognito-idp.")
        || endpoint.domain().is_some_and(|host| host.ends_with(".amazoncognito.com"));
    if is_cognito {
        return Some(with_parameters(endpoint, &[client_id, ("logout_uri", back_to)]));
    }
    let hint = hint.map(|token| ("id_token_hint", token));
    let parameters: Vec<_> =
        hint.into_iter().chain([("post_logout_redirect_uri", back_to), client_id]).collect();
    Some(with_parameters(endpoint, &parameters))
}

impl<P: Clock + Store + Outbound> Provider<'_, P> {
    /// From stored copies alone, so that the provider cannot hold it up.
    pub async fn end_session_url(&self, hint: Option<&Hint>) -> Result<Option<Url>> {
        let Some(discovery) =
            self.stored::<Discovery>(DISCOVERY, &self.settings.discovery_url).await?
        else {
            return Ok(None);
        };
        let keys: Option<KeySet> = self.stored(KEYS, &discovery.jwks_uri).await?;
        let hint = hint.filter(|hint| hint.is_usable(&discovery, keys.as_ref()));
        let hint = hint.map(|hint| hint.id_token.as_str());
        Ok(end_session_url(self.settings, &discovery, &self.tenant.post_logout_uri(), hint))
    }

    /// For someone whose session with us is over, so that there is no hint to give.
    pub async fn bare_end_session_url(&self) -> Result<Option<Url>> {
        let discovery = self.discovery(Millis::MAX, Budget::Anonymous).await?;
        Ok(end_session_url(self.settings, &discovery, &self.tenant.post_logout_uri(), None))
    }

    /// Renews the stored copies if the budget allows, so that a dropped key is noticed even when
    /// nobody signs in.
    pub async fn watch(&self) -> Result<()> {
        let discovery = self.discovery(0, Budget::Watch).await?;
        self.key_set(&discovery, 0, Budget::Watch).await.map(drop)
    }
}
