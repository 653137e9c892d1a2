//! Text that must not be printed, and the settings that are nothing else.

use super::{FromVariables, Group, Variables, invalid};
use crate::Result;
use hmac_sha256::Hash;
use std::fmt;

const MIN_TOKEN_SECRET_BYTES: usize = 32;
const MAX_TOKEN_SECRETS: usize = 16;

#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Takes the same time wherever the guess differs.
    pub fn matches(&self, guess: &[u8]) -> bool {
        Hash::verify(guess, &Hash::hash(self.0.as_bytes()))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(…)")
    }
}

pub struct TokenSecrets {
    pub(crate) signing: Secret,
    pub(crate) older: Vec<Secret>,
}

impl FromVariables for TokenSecrets {
    const GROUPS: &'static [Group] = &[Group::TokenSecrets];

    fn parse(variables: &Variables) -> Result<Self> {
        let wrong = |problem| invalid("token_secrets", problem);
        let secrets = variables.require("token_secrets")?.split([',', '\n']).map(str::trim);
        let secrets: Vec<&str> = secrets.filter(|secret| !secret.is_empty()).collect();
        if secrets.iter().any(|secret| secret.len() < MIN_TOKEN_SECRET_BYTES) {
            return Err(wrong("holds a secret of fewer than 32 bytes (commas part the secrets)"));
        }
        if secrets.len() > MAX_TOKEN_SECRETS {
            return Err(wrong("holds more than 16 secrets"));
        }
        let mut secrets = secrets.into_iter().map(Secret::new);
        let signing = secrets.next().ok_or_else(|| wrong("is not set"))?;
        Ok(Self { signing, older: secrets.collect() })
    }
}

macro_rules! optional_secret {
    ($(#[$doc:meta])* $group:ident, $name:literal) => {
        $(#[$doc])*
        pub struct $group(pub Option<Secret>);

        impl FromVariables for $group {
            const GROUPS: &'static [Group] = &[Group::$group];

            fn parse(variables: &Variables) -> Result<Self> {
                Ok(Self(variables.get($name).map(Secret::new)))
            }
        }
    };
}

optional_secret!(
    /// Without one, we are a public client.
    ClientSecret,
    "oidc_client_secret"
);
optional_secret!(
    /// Without one, the webhook route is off.
    WebhookSecret,
    "logto_webhook_secret"
);
optional_secret!(
    /// Without one, introspection is off.
    IntrospectionSecret,
    "introspection_secret"
);
