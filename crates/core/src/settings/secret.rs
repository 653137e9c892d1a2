//! Text that must not be printed, and the settings that are nothing else.

use super::{Group, Variables};
use crate::Result;
use hmac_sha256::Hash;
use std::fmt;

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

macro_rules! optional_secret {
    ($(#[$doc:meta])* $group:ident, $name:literal) => {
        $(#[$doc])*
        pub struct $group(pub Option<Secret>);

        impl Group for $group {
            const NAMES: &'static [&'static str] = &[$name];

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
