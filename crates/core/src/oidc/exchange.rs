//! Trading a code for tokens (RFC 6749 §4.1.3): the request, and the judging of its answer.

use super::{Discovery, json, quoted};
use crate::{
    Code, Result,
    platform::{Answer, Call},
    settings::{ClientSecret, ProviderSettings, PublicUrl, Secret},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Deserialize;
use url::form_urlencoded::{Serializer, byte_serialize};

pub fn code_request(
    tenant: &PublicUrl,
    settings: &ProviderSettings,
    secret: &ClientSecret,
    discovery: &Discovery,
    code: &str,
    verifier: &str,
) -> Call {
    let mut form = Serializer::new(String::new());
    form.append_pair("grant_type", "authorization_code")
        .append_pair("code", code)
        .append_pair("redirect_uri", &tenant.redirect_uri())
        .append_pair("code_verifier", verifier);
    let mut authorization = None;
    match &secret.0 {
        Some(secret) if !discovery.wants_secret_in_form => {
            authorization = Some(basic_authorization(&settings.client_id, secret));
        }
        secret => {
            form.append_pair("client_id", &settings.client_id);
            form.extend_pairs(secret.iter().map(|secret| ("client_secret", secret.expose())));
        }
    }
    Call { url: discovery.token_endpoint.clone(), authorization, form: Some(form.finish()) }
}

/// RFC 6749 §2.3.1: both parts are form-encoded first.
pub fn basic_authorization(client_id: &str, secret: &Secret) -> String {
    let [id, secret] = [client_id, secret.expose()]
        .map(|part| byte_serialize(part.as_bytes()).collect::<String>());
    format!("Basic {}", BASE64_STANDARD.encode(format!("{id}:{secret}")))
}

#[derive(Deserialize)]
pub(super) struct Granted {
    #[serde(rename = "id_token")]
    pub unverified_id_token: String,
    pub access_token: Option<String>,
}

/// RFC 6749 §5.2. The description is left unread, since it may repeat what we sent.
#[derive(Deserialize)]
struct OAuthError {
    error: String,
}

pub(super) fn judge(answer: &Answer) -> Result<Granted> {
    let refusal =
        serde_json::from_slice::<OAuthError>(&answer.body).ok().filter(|_| answer.status < 500);
    match refusal.as_ref().map(|refusal| refusal.error.as_str()) {
        None => json("token endpoint", answer),
        Some("invalid_grant") => Err(Code::InvalidGrant.because(
            "The provider refused the sign-in code (invalid_grant): it is spent or too old. Sign in again.",
        )),
        Some("invalid_client" | "unauthorized_client") => Err(Code::ProviderInvalid.because(
            "The provider refused our client (invalid_client). Check `oidc_client_id` and `oidc_client_secret`.",
        )),
        Some(other) => Err(Code::ProviderInvalid.because(format!("The provider's token endpoint answered {}.", quoted(other)))),
    }
}
