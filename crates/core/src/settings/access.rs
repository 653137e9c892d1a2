//! Who may sign in through the provider, and which proxies are trusted for a caller's address.

use super::{FromVariables, Group, Variables, invalid};
use crate::{Code, Result, subject::ProviderLogin};

pub struct Admission {
    /// Lower-case addresses, and domains that begin with `@`. `None` admits any address or none.
    allowed_emails: Option<Vec<String>>,
    required_role: Option<String>,
    trusts_email: bool,
}

impl Admission {
    pub fn check(&self, login: &ProviderLogin) -> Result<()> {
        let refuse =
            |why: &str| Err(Code::NotAllowed.because(format!("You may not sign in: {why}.")));
        if let Some(allowed) = &self.allowed_emails {
            let is_vouched_for = login.email_verified || self.trusts_email;
            let Some(email) = login.profile.email.as_deref().filter(|_| is_vouched_for) else {
                return refuse(
                    "the provider has no verified e-mail address for you. Operators: if its users \
                     cannot choose their own address, set `oidc_trust_email`",
                );
            };
            // ASCII only: Unicode lower-casing would turn the Kelvin sign into a `k`.
            let email = email.to_ascii_lowercase();
            let domain = email.rfind('@').and_then(|at| email.get(at..)).unwrap_or_default();
            let is_listed = |wanted: &str| allowed.iter().any(|e| e.eq_ignore_ascii_case(wanted));
            // A personal Google account can hold a company's address, and keep it after leaving.
            let is_managed = matches!(domain, "@gmail.com" | "@googlemail.com")
                || login.hosted_domain.as_ref().is_none_or(|hd| is_listed(&format!("@{hd}")));
            match (is_listed(&email), is_listed(domain)) {
                (false, false) => {
                    return refuse("your e-mail address is not on the list. Ask an administrator");
                }
                (false, true) if !is_managed => {
                    return refuse(
                        "your account is not managed by your address's domain (`hd`). Use your \
                         work account",
                    );
                }
                _ => {}
            }
        }
        match &self.required_role {
            Some(role) if !login.profile.roles.contains(role) => {
                refuse(&format!("you lack the role `{role}`. Ask an administrator"))
            }
            _ => Ok(()),
        }
    }
}

impl FromVariables for Admission {
    const GROUPS: &'static [Group] = &[Group::Admission, Group::Client];

    fn parse(variables: &Variables) -> Result<Self> {
        Ok(Self {
            allowed_emails: variables.get("allowed_emails").map(emails).transpose()?,
            required_role: variables.get("required_role").map(str::to_owned),
            trusts_email: variables.flag("oidc_trust_email")?,
        })
    }
}

fn emails(text: &str) -> Result<Vec<String>> {
    let entries = text.split(|c: char| c == ',' || c == ';' || c.is_whitespace());
    let entries: Vec<_> = entries.filter(|e| !e.is_empty()).map(str::to_ascii_lowercase).collect();
    let well_formed = |entry: &String| {
        let has_domain =
            entry.split_once('@').is_some_and(|(_, d)| !d.is_empty() && !d.contains('@'));
        has_domain && !entry.contains(['*', '"', '[', ']', '<', '>'])
    };
    if entries.is_empty() || !entries.iter().all(well_formed) {
        let problem = "must list addresses, or domains written as @example.com, between commas";
        return Err(invalid("allowed_emails", problem));
    }
    Ok(entries)
}

/// How many proxies of the operator's own each add an address to `X-Forwarded-For`.
pub struct TrustedProxies(pub usize);

impl FromVariables for TrustedProxies {
    const GROUPS: &'static [Group] = &[Group::TrustedProxies];

    fn parse(variables: &Variables) -> Result<Self> {
        match variables.require("trusted_proxies")?.parse() {
            Ok(count @ 0..=8) => Ok(Self(count)),
            _ => Err(invalid("trusted_proxies", "must be the number of proxies in front, 0 to 8")),
        }
    }
}
