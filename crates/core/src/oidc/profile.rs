//! A user's name, address and roles, from the ID token and, for what it lacks, from userinfo.

use super::{Client, Discovery, Provider, exchange::Granted, json, jwt::Signed};
use crate::{
    Code, Result,
    platform::{Answer, Call, Clock, Outbound},
    settings::ProviderSettings,
    subject::{Profile, ProviderLogin, Subject},
};
use serde_json::{Map, Value};

type Claims = Map<String, Value>;

pub(super) struct UserClaims<'a> {
    subject: &'a Subject,
    /// A refresh may give none.
    token: Option<&'a Signed>,
    userinfo: Option<Claims>,
    /// Whether userinfo was asked, and failed in a way that may pass.
    is_incomplete: bool,
    settings: &'a ProviderSettings,
    trusts_email: bool,
}

impl<P: Clock + Outbound> Provider<'_, P> {
    /// Asks userinfo for what `claims` lack. They stay usable if that fails.
    pub(super) async fn complete(
        &self,
        claims: &mut UserClaims<'_>,
        discovery: &Discovery,
        granted: &Granted,
    ) -> Result<()> {
        let endpoint = discovery.userinfo_endpoint.clone().filter(|_| claims.is_lacking());
        let Some((url, token)) = endpoint.zip(granted.access_token()) else { return Ok(()) };
        let call = Call { url, authorization: Some(format!("Bearer {token}")), form: None };
        let outcome = self.send(call).await.and_then(|answer| claims.add_userinfo(&answer));
        outcome.inspect_err(|_| claims.is_incomplete = true)
    }
}

impl<'a> UserClaims<'a> {
    pub fn new<P>(subject: &'a Subject, token: Option<&'a Signed>, client: &Client<'a, P>) -> Self {
        let (settings, trusts_email) = (client.provider.settings, client.settings.trusts_email);
        Self { subject, token, userinfo: None, is_incomplete: false, settings, trusts_email }
    }

    fn sources(&self) -> impl Iterator<Item = &Claims> {
        self.token.map(|token| &token.claims.custom).into_iter().chain(&self.userinfo)
    }

    fn token_has(&self, name: &str) -> bool {
        self.token.is_some_and(|token| lookup(&token.claims.custom, name).is_some())
    }

    /// A claim that is `null` is not lacking: the provider has said that it is unset.
    fn is_lacking(&self) -> bool {
        let has = |name| self.token_has(name);
        let has_username = has("preferred_username") || has("username");
        !(has("name") && has("email") && has(&self.settings.roles_claim) && has_username)
            || (self.text("email").is_some() && !has("email_verified") && !has("xms_edov"))
    }

    /// Whether anything says who the person is, beyond `sub`.
    pub fn has_a_name(&self) -> bool {
        ["name", "email", "preferred_username", "username"].iter().any(|name| self.token_has(name))
    }

    pub fn has_roles_in_userinfo(&self) -> bool {
        !self.token_has(&self.settings.roles_claim) && !self.roles().is_empty()
    }

    fn add_userinfo(&mut self, answer: &Answer) -> Result<()> {
        // The access token may be for another API, as Entra ID's is when a scope names one. Fewer
        // claims never grant more.
        if matches!(answer.status, 401 | 403 | 404) {
            return Ok(());
        }
        let userinfo: Claims = json("userinfo endpoint", answer)?;
        // Core §5.3.2.
        let named = userinfo.get("sub").and_then(Value::as_str).and_then(Subject::provider);
        if named.as_ref() != Some(self.subject) {
            let why = "The provider's userinfo is about another `sub` than its ID token.";
            return Err(Code::WrongSubject.because(why));
        }
        self.userinfo = Some(userinfo);
        Ok(())
    }

    fn text(&self, name: &str) -> Option<String> {
        let mut values = self.sources().filter_map(|source| source.get(name)?.as_str());
        values.find(|text| !text.trim().is_empty()).map(str::to_owned)
    }

    /// Only a source that states this same address can vouch for it. Entra ID has only `xms_edov`, and
    /// it and Cognito may send text.
    fn is_verified(&self, email: &str) -> Option<bool> {
        let sources = self.sources().filter(|s| s.get("email").is_some_and(|e| e == email));
        let mut flags =
            sources.flat_map(|s| ["email_verified", "xms_edov"].map(|name| s.get(name)));
        let flag = flags.find_map(|flag| flag.filter(|value| !value.is_null()))?;
        let is_yes = |text: &str| text.eq_ignore_ascii_case("true") || text == "1";
        Some(*flag == true || *flag == 1 || flag.as_str().is_some_and(is_yes))
    }

    /// The address, and whether the provider calls it verified. Apps key accounts by address, so one
    /// that it calls unverified is not passed on, nor one that a failed userinfo might have called so.
    fn email(&self) -> (Option<String>, bool) {
        let stated = self.text("email");
        let verified = stated.as_deref().and_then(|email| self.is_verified(email));
        let is_usable = self.trusts_email || verified.unwrap_or(!self.is_incomplete);
        (stated.filter(|_| is_usable), verified == Some(true))
    }

    fn roles(&self) -> Vec<String> {
        let path = &self.settings.roles_claim;
        let claim = self.sources().find_map(|s| lookup(s, path).filter(|v| !v.is_null()));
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

    /// `before`, with today's address and roles as far as they are stated. Providers leave out a
    /// claim with no roles in it, so silence counts only from where the roles came at the sign-in.
    pub fn update(&self, before: &ProviderLogin, roles_in_userinfo: bool) -> Result<ProviderLogin> {
        let mut login = before.clone();
        let is_stated = self.sources().any(|s| lookup(s, &self.settings.roles_claim).is_some());
        let was_asked =
            if roles_in_userinfo { self.userinfo.is_some() } else { self.token.is_some() };
        // A refresh may give a thinner ID token than the sign-in did.
        if is_stated || (was_asked && !self.is_incomplete) {
            login.profile.roles = self.roles();
        } else if !before.profile.roles.is_empty() && (roles_in_userinfo || self.is_incomplete) {
            let why = "The provider's userinfo did not say whether a user still has their roles.";
            return Err(Code::ProviderInvalid.because(why));
        }
        if let Some(stated) = self.text("email")
            && (self.is_verified(&stated).is_some() || before.profile.email != Some(stated))
        {
            (login.profile.email, login.email_verified) = self.email();
        }
        Ok(login)
    }

    pub fn login(&self, signed: &Signed) -> Result<ProviderLogin> {
        let (email, email_verified) = self.email();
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
            email_verified,
            sid: signed.sid()?,
            issued_at: signed.issued_at,
            issuer: Some(self.settings.issuer.clone()),
            hosted_domain: self.text("hd").or_else(|| self.settings.is_google().then(String::new)),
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
