//! Trading a code or a refresh token for tokens (RFC 6749 §4.1.3 and §6): the request, and the judging
//! of its answer.

use super::{Client, Discovery, json, quoted};
use crate::{
    Code, Result,
    platform::{Answer, Call, Clock, Outbound, Store},
    settings::{ClientAuth, ClientSecret, ProviderSettings, PublicUrl, Secret},
    store,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::form_urlencoded::{Serializer, byte_serialize};

/// A way to show the token endpoint our client's secret.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Way {
    /// RFC 6749 §2.3.1: both parts are form-encoded first.
    Basic,
    /// Most providers do not decode them.
    PlainBasic,
    Form,
}

impl Way {
    /// Those worth trying, the likeliest first.
    pub fn all(
        settings: &ProviderSettings,
        auth: ClientAuth,
        secret: &ClientSecret,
        discovery: &Discovery,
    ) -> Vec<Self> {
        let Some(secret) = &secret.0 else { return vec![Self::Form] };
        let id = &settings.client_id;
        let differs = basic_authorization(id, secret) != basic(id, secret.expose());
        let mut ways = match auth {
            ClientAuth::Post => vec![Self::Form],
            ClientAuth::Basic => vec![Self::Basic, Self::PlainBasic],
            ClientAuth::Auto if discovery.wants_secret_in_form => {
                vec![Self::Form, Self::Basic, Self::PlainBasic]
            }
            ClientAuth::Auto => vec![Self::Basic, Self::PlainBasic, Self::Form],
        };
        ways.retain(|way| differs || *way != Self::PlainBasic);
        ways
    }

    pub fn request(
        self,
        settings: &ProviderSettings,
        secret: &ClientSecret,
        discovery: &Discovery,
        fields: &[(&str, String)],
    ) -> Call {
        let (id, mut form) = (&settings.client_id, Serializer::new(String::new()));
        form.extend_pairs(fields);
        let authorization = match (self, &secret.0) {
            (Self::Basic, Some(secret)) => Some(basic_authorization(id, secret)),
            (Self::PlainBasic, Some(secret)) => Some(basic(id, secret.expose())),
            (_, secret) => {
                form.append_pair("client_id", id);
                form.extend_pairs(secret.iter().map(|secret| ("client_secret", secret.expose())));
                None
            }
        };
        Call { url: discovery.token_endpoint.clone(), authorization, form: Some(form.finish()) }
    }
}

pub fn code_fields(tenant: &PublicUrl, code: &str, verifier: &str) -> [(&'static str, String); 4] {
    [
        ("grant_type", "authorization_code".to_owned()),
        ("code", code.to_owned()),
        ("redirect_uri", tenant.redirect_uri()),
        ("code_verifier", verifier.to_owned()),
    ]
}

pub fn basic_authorization(client_id: &str, secret: &Secret) -> String {
    let [id, secret] = [client_id, secret.expose()]
        .map(|part| byte_serialize(part.as_bytes()).collect::<String>());
    basic(&id, &secret)
}

fn basic(id: &str, secret: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{id}:{secret}")))
}

/// RFC 6749 §5.2. The description is left unread, since it may repeat what we sent.
fn error_in(answer: &Answer) -> Option<String> {
    let body: Value = serde_json::from_slice(&answer.body).ok().filter(|_| answer.status < 500)?;
    Some(body.get("error")?.as_str()?.to_owned())
}

/// Whether the provider did not take our client, and so has not looked at the grant.
pub fn refuses_client(answer: &Answer) -> bool {
    match error_in(answer).as_deref() {
        Some("invalid_client" | "unauthorized_client") => true,
        Some("invalid_grant") => false,
        _ => answer.status == 401,
    }
}

/// A provider that looks for the client only in the form finds it missing.
fn invites_another_way(answer: &Answer) -> bool {
    refuses_client(answer) || error_in(answer).as_deref() == Some("invalid_request")
}

impl<P: Clock + Store + Outbound> Client<'_, P> {
    /// Tries each way until the provider takes our client, and remembers the one that gave tokens.
    pub(super) async fn redeem(
        &self,
        discovery: &Discovery,
        fields: &[(&str, String)],
    ) -> Result<Answer> {
        let Self { provider, secret, .. } = self;
        let key = provider.keys().provider("way");
        let mut ways = Way::all(provider.settings, self.settings.auth, secret, discovery);
        if ways.len() > 1 {
            let remembered: Option<Way> = store::read(provider.platform, &key).await?;
            ways.sort_by_key(|way| Some(*way) != remembered);
        }
        let mut first_refusal = None;
        for way in ways {
            let answer =
                provider.send(way.request(provider.settings, secret, discovery, fields)).await?;
            if invites_another_way(&answer) {
                first_refusal.get_or_insert(answer);
                continue;
            }
            if first_refusal.is_some() && answer.status == 200 {
                // The tokens must not be lost over this.
                store::write(provider.platform, &key, &way)
                    .await
                    .unwrap_or_else(|error| error.log());
            }
            return Ok(answer);
        }
        first_refusal.ok_or_else(|| Code::Internal.because("There is no way to show the secret."))
    }
}

/// Only the ID token is required, and only at a sign-in, so nothing else here can fail to parse.
#[derive(Deserialize)]
pub(super) struct Granted(serde_json::Map<String, Value>);

impl Granted {
    pub fn unverified_id_token(&self) -> Option<&str> {
        self.text("id_token")
    }

    pub fn access_token(&self) -> Option<&str> {
        self.text("access_token")
    }

    pub fn refresh_token(&self) -> Option<&str> {
        self.text("refresh_token")
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str().filter(|text| !text.is_empty())
    }
}

pub(super) fn judge(answer: &Answer) -> Result<Granted> {
    if refuses_client(answer) {
        return Err(Code::ProviderInvalid.because(
            "The provider refused our client (invalid_client). Check `oidc_client_id`, \
             `oidc_client_secret` and `oidc_client_auth`.",
        ));
    }
    match error_in(answer).as_deref() {
        None => json("token endpoint", answer),
        Some("invalid_grant") => Err(Code::InvalidGrant.because(
            "The provider refused the sign-in code (invalid_grant): it is spent or too old. Sign in again.",
        )),
        Some(other) => Err(Code::ProviderInvalid
            .because(format!("The provider's token endpoint answered {}.", quoted(other)))),
    }
}
