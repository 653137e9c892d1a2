//! A user's name, address and roles, from the ID token and, for what it lacks, from userinfo.

use super::{id_token::VerifiedIdToken, json};
use crate::{
    Code, Result,
    platform::Answer,
    subject::{Profile, ProviderLogin},
};
use serde_json::{Map, Value};

pub(super) struct UserClaims<'a> {
    token: &'a VerifiedIdToken,
    userinfo: Map<String, Value>,
    roles_claim: &'a str,
}

impl<'a> UserClaims<'a> {
    pub fn new(token: &'a VerifiedIdToken, roles_claim: &'a str) -> Self {
        Self { token, userinfo: Map::new(), roles_claim }
    }

    fn sources(&self) -> [&Map<String, Value>; 2] {
        [&self.token.signed.claims.custom, &self.userinfo]
    }

    /// A claim that is `null` is not lacking: the provider has said that it is unset.
    pub fn is_lacking(&self) -> bool {
        let has = |name| lookup(&self.token.signed.claims.custom, name).is_some();
        let has_address = self.token.signed.text("email").is_some();
        let has_username = has("preferred_username") || has("username");
        !(has("name") && has("email") && has(self.roles_claim) && has_username)
            || (has_address && !has("email_verified"))
    }

    pub fn add_userinfo(&mut self, answer: &Answer) -> Result<()> {
        // The access token may be for another API, as Entra ID's is when a scope names one. Fewer
        // claims never grant more.
        if matches!(answer.status, 401 | 403 | 404) {
            return Ok(());
        }
        let userinfo: Map<String, Value> = json("userinfo endpoint", answer)?;
        // Core §5.3.2.
        if userinfo.get("sub").and_then(Value::as_str)
            != self.token.signed.claims.subject.as_deref()
        {
            let why = "The provider's userinfo is about another `sub` than its ID token.";
            return Err(Code::WrongSubject.because(why));
        }
        self.userinfo = userinfo;
        Ok(())
    }

    fn text(&self, name: &str) -> Option<String> {
        let mut values = self.sources().into_iter().filter_map(|source| source.get(name)?.as_str());
        values.find(|text| !text.trim().is_empty()).map(str::to_owned)
    }

    /// Only a source that states this same address can vouch for it. Cognito sends a string.
    fn is_verified(&self, email: &str) -> Option<bool> {
        let mut sources =
            self.sources().into_iter().filter(|s| s.get("email").is_some_and(|e| e == email));
        let flag =
            sources.find_map(|source| source.get("email_verified").filter(|v| !v.is_null()))?;
        Some(*flag == true || *flag == "true")
    }

    fn roles(&self) -> Vec<String> {
        let claim = self
            .sources()
            .into_iter()
            .find_map(|s| lookup(s, self.roles_claim).filter(|v| !v.is_null()));
        let names: Vec<&str> = match claim {
            Some(Value::Array(items)) => items.iter().filter_map(Value::as_str).collect(),
            Some(Value::String(one)) => vec![one],
            // Zitadel's roles are the keys of an object.
            Some(Value::Object(roles)) => roles
                .iter()
                .filter(|(_, held)| held.is_object() || **held == true)
                .map(|(name, _)| name.as_str())
                .collect(),
            _ => Vec::new(),
        };
        names.into_iter().filter(|name| !name.is_empty()).map(str::to_owned).collect()
    }

    pub fn into_login(self) -> Result<ProviderLogin> {
        let signed = &self.token.signed;
        let stated = self.text("email");
        let verified = stated.as_deref().and_then(|email| self.is_verified(email));
        // Apps key accounts by address, so one that the provider calls unverified is not passed on.
        let email = stated.filter(|_| verified != Some(false));
        let username = self.text("preferred_username").or_else(|| self.text("username"));
        let username = username.or_else(|| email.clone()).or_else(|| signed.claims.subject.clone());
        let profile = Profile {
            username: username.unwrap_or_default(),
            name: self.text("name"),
            email,
            roles: self.roles(),
        };
        if !profile.fits() {
            return Err(Code::ProviderInvalid.because(
                "The provider sent over 48 KiB of roles, or a name or address of over 1,024 bytes. \
                 Point `oidc_roles_claim` at a smaller claim.",
            ));
        }
        Ok(ProviderLogin {
            profile,
            email_verified: verified == Some(true),
            sid: signed.sid()?,
            issued_at: signed.issued_at,
        })
    }
}

/// Follows a dotted path whose names may hold dots themselves, as Auth0's URL claims do.
fn lookup<'a>(object: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
    object.get(path).or_else(|| {
        path.match_indices('.').find_map(|(dot, _)| {
            lookup(object.get(path.get(..dot)?)?.as_object()?, path.get(dot + 1..)?)
        })
    })
}
