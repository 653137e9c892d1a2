//! What an ID token must say, beyond any signed token (OpenID Connect Core §3.1.3.7).

use super::{
    Discovery, LoginAttempt,
    jwt::{Signed, missing},
};
use crate::{
    Code, Result,
    platform::{Millis, SECOND},
    subject::Subject,
};
use jwt_simple::prelude::Audiences;

/// Both of the provider's times are rounded to seconds, and may come from different machines.
const AUTH_TIME_SLACK: Millis = 5 * SECOND;

#[non_exhaustive]
pub(super) struct VerifiedIdToken {
    pub subject: Subject,
    pub signed: Signed,
}

impl VerifiedIdToken {
    pub fn verify(
        signed: Signed,
        attempt: &LoginAttempt,
        discovery: &Discovery,
        now: Millis,
    ) -> Result<Self> {
        let claims = &signed.claims;
        let subject =
            claims.subject.as_deref().and_then(Subject::provider).ok_or_else(|| missing("sub"))?;
        // Step 4.
        let shared = matches!(&claims.audiences, Some(Audiences::AsSet(set)) if set.len() > 1);
        if shared && signed.text("azp").is_none() {
            let why = "The ID token has several audiences, and no `azp` to say that it is ours.";
            return Err(Code::WrongAudience.because(why));
        }
        // Step 9.
        claims.expires_at.ok_or_else(|| missing("exp"))?;
        // Step 11.
        if claims.nonce.as_deref() != Some(&attempt.nonce) {
            let why = "The ID token's `nonce` is not that of this sign-in. Sign in again.";
            return Err(Code::WrongNonce.because(why));
        }
        // Step 13.
        if attempt.forced {
            check_login_was_forced(&signed, discovery, attempt, now)?;
        }
        Ok(Self { subject, signed })
    }
}

/// The person must have authenticated during the attempt. `iat` and `auth_time` are both from the
/// provider's clock, and how long the attempt took is a length of time, so skew plays no part.
fn check_login_was_forced(
    signed: &Signed,
    discovery: &Discovery,
    attempt: &LoginAttempt,
    now: Millis,
) -> Result<()> {
    let refuse = |what: String| {
        Err(Code::LoginNotForced.because(format!(
            "The provider did not ask for your credentials again: {what}. Sign out at the provider \
             and retry. Operators: check that `prompt=login` and `max_age` reach it. If it \
             stumbles on `max_age=0`, set `oidc_max_age` to `1`, or else to `off`."
        )))
    };
    let claim = signed.claims.custom.get("auth_time").filter(|value| !value.is_null());
    let seconds = claim.map(|value| value.as_f64().or_else(|| value.as_str()?.parse().ok()));
    match seconds {
        None if !discovery.promises_auth_time => Ok(()),
        // Core §2: without `max_age` the claim is optional. Some providers then put 0 in it.
        None | Some(Some(0.0)) if attempt.max_age.is_none() => Ok(()),
        Some(Some(0.0)) => refuse("its `auth_time` is 0".to_owned()),
        None | Some(None) => refuse("its ID token has no usable `auth_time`".to_owned()),
        Some(Some(seconds)) => {
            let age = signed.issued_at.saturating_sub((seconds as Millis).saturating_mul(SECOND));
            let took = now.saturating_sub(attempt.began_at);
            if age > took + attempt.max_age.unwrap_or(0) + AUTH_TIME_SLACK {
                return refuse(format!("its `auth_time` is {} s old", age / SECOND));
            }
            Ok(())
        }
    }
}
