//! The provider's part of a recheck: a refresh with the token that the provider gave for the session
//! (RFC 6749 §6, and OpenID Connect Core §12).

use super::{
    Provider,
    cache::{Budget, STALE_LIMIT},
    exchange::{self, Granted},
    profile::UserClaims,
};
use crate::{
    Code, Result,
    platform::{Clock, Outbound, Random, Store},
    session::ProviderAnswer,
    settings::{ClientSecret, ClientSettings},
    subject::{ProviderLogin, Subject},
    token::Keyring,
};
use serde::{Deserialize, Serialize};

/// The sealed token is read with each request of a visitor.
const MAX_REFRESH_TOKEN_BYTES: usize = 32 * 1024;

/// The provider, for a component that holds the secrets.
pub struct Client<'a, P> {
    pub provider: Provider<'a, P>,
    pub settings: &'a ClientSettings,
    pub secret: &'a ClientSecret,
    pub keyring: &'a Keyring,
}

/// What a session keeps, sealed, for its rechecks.
#[derive(Serialize, Deserialize)]
pub(super) struct Kept {
    pub refresh_token: String,
    /// Whether it was userinfo that named the roles at the sign-in.
    pub roles_in_userinfo: bool,
}

impl<P: Clock + Random + Store + Outbound> Client<'_, P> {
    /// `None` if the token is too large to keep.
    pub(super) fn seal(&self, subject: &Subject, kept: &Kept) -> Result<Option<String>> {
        if kept.refresh_token.len() > MAX_REFRESH_TOKEN_BYTES {
            let why = "The provider's refresh token is over 32 KiB, and is not kept.";
            Code::ProviderInvalid.because(why).log();
            return Ok(None);
        }
        let plain = serde_json::to_vec(kept).unwrap_or_default();
        self.keyring.seal(self.provider.platform, &self.context(subject), &plain).map(Some)
    }

    fn context(&self, subject: &Subject) -> String {
        format!("refresh {} {subject}", self.provider.tenant.as_str())
    }

    /// Leaves in `kept` the token to use next, whatever else happens.
    async fn current_login(
        &self,
        subject: &Subject,
        before: &ProviderLogin,
        kept: &mut Kept,
    ) -> Result<Option<ProviderLogin>> {
        let provider = &self.provider;
        let discovery = provider.discovery(STALE_LIMIT, Budget::Anonymous).await?;
        let fields = [
            ("grant_type", "refresh_token".to_owned()),
            ("refresh_token", kept.refresh_token.clone()),
        ];
        let granted = match exchange::judge(&self.redeem(&discovery, &fields).await?) {
            Err(error) if error.code == Code::InvalidGrant => return Ok(None),
            outcome => outcome?,
        };
        require_some_token(&granted)?;
        if let Some(rotated) = granted.refresh_token() {
            rotated.clone_into(&mut kept.refresh_token);
        }

        let mut signed = None;
        if let Some(token) = granted.unverified_id_token() {
            // §12.2. The provider itself says that this token is now someone else's.
            signed = match provider.verify(&discovery, token, "id_token+jwt", Budget::SignIn).await
            {
                Err(error) if error.code == Code::WrongIssuer => return Ok(None),
                outcome => Some(outcome?),
            };
            let named = signed.as_ref().and_then(|signed| signed.claims.subject.as_deref());
            if named.and_then(Subject::provider).as_ref() != Some(subject) {
                return Ok(None);
            }
        }
        let mut claims = UserClaims::new(subject, signed.as_ref(), self);
        match provider.complete(&mut claims, &discovery, &granted).await {
            Err(error) if error.code == Code::WrongSubject => return Ok(None),
            Err(error) => error.log(),
            Ok(()) => {}
        }
        claims.update(before, kept.roles_in_userinfo).map(Some)
    }
}

/// A proxy's `{}` is no answer of the provider's.
fn require_some_token(granted: &Granted) -> Result<()> {
    let nothing = || Code::ProviderInvalid.because("The provider's token endpoint gave no token.");
    granted.access_token().or(granted.unverified_id_token()).map(drop).ok_or_else(nothing)
}

impl<P: Clock + Random + Store + Outbound> Client<'_, P> {
    pub async fn recheck(
        &self,
        subject: &Subject,
        login: &ProviderLogin,
        sealed: &str,
    ) -> ProviderAnswer {
        let plain = self.keyring.open(&self.context(subject), sealed);
        // Its secret has been withdrawn, so the provider can never be called about this session again.
        let Some(mut kept) = plain.and_then(|plain| serde_json::from_slice(&plain).ok()) else {
            return ProviderAnswer { sealed: None, login: Ok(None) };
        };
        let login = self.current_login(subject, login, &mut kept).await;
        // Sealed anew each time, so that it follows a rotation of `token_secrets`.
        ProviderAnswer { sealed: self.seal(subject, &kept).ok().flatten(), login }
    }
}
