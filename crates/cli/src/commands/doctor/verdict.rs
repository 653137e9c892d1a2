//! Whether anyone can sign in. A yes needs every step that can be seen without a password, and a no
//! needs a failure that stops everyone.

use super::request::Outcome;
use crate::{
    report::{CanSignIn, Report, Status, Verdict},
    tenants::Tenant,
};
use curfew_schema::Group;

pub const NO_METHOD: &str = "There are no local users, and there is no provider.";
/// The groups of settings that every sign-in needs.
pub const ALWAYS_NEEDED: &[Group] =
    &[Group::PublicUrl, Group::Site, Group::DisplayName, Group::TokenSecrets, Group::Lifetimes];
/// The further groups that single sign-on needs.
pub const NEEDED_FOR_SSO: &[Group] =
    &[Group::Provider, Group::Client, Group::MaxAge, Group::LogoutHint];

impl Verdict {
    pub fn yes() -> Self {
        Self { can_sign_in: CanSignIn::Yes, reason: "all is well up to the password".to_owned() }
    }

    pub fn cannot_tell(why: impl Into<String>) -> Self {
        Self { can_sign_in: CanSignIn::CannotTell, reason: why.into() }
    }

    pub fn no(why: impl Into<String>) -> Self {
        Self { can_sign_in: CanSignIn::No, reason: why.into() }
    }

    pub fn is_no(&self) -> bool {
        self.can_sign_in == CanSignIn::No
    }

    /// The verdict on two steps that are both needed.
    pub fn and(self, next: Self) -> Self {
        if next.can_sign_in < self.can_sign_in { next } else { self }
    }
}

/// What the provider's handling of a sign-in request shows.
pub fn after(outcome: &Outcome) -> Verdict {
    match outcome {
        Outcome::Accepted => Verdict::yes(),
        Outcome::Refused(_) => Verdict::no("the provider refuses the sign-in request"),
        Outcome::CodeWithoutLogin | Outcome::Unclear(_) => {
            Verdict::cannot_tell("the provider's login page was not seen")
        }
    }
}

/// What the settings alone show, for when the deployment is not asked.
pub fn undeployed(tenant: &Tenant) -> Verdict {
    if tenant.has_invalid(ALWAYS_NEEDED) {
        return Verdict::no("a setting that every sign-in needs is wrong");
    }
    Verdict::cannot_tell("the deployment was not asked")
}

/// What the checks of the provider show.
pub fn provider(report: &Report) -> Verdict {
    let step = |check: &str| match report.status_of(check) {
        Some(Status::Pass) => Verdict::yes(),
        // It is this machine's clock, and not the deployment's, that was compared.
        Some(Status::Fail) if check == "clock" => Verdict::cannot_tell("`clock` fails"),
        _ if check == "clock" => Verdict::yes(),
        Some(Status::Fail) => Verdict::no(format!("`{check}` fails")),
        _ => Verdict::cannot_tell(format!("`{check}` cannot tell")),
    };
    let checks = ["discovery", "keys", "client_secret", "redirect_uri", "clock"];
    checks.into_iter().map(step).fold(Verdict::yes(), Verdict::and)
}

/// The verdict on a tenant. `None` stands for a sign-in method that it does not have.
pub fn conclude(local: Option<Verdict>, sso: Option<Verdict>) -> Verdict {
    let (mut can_sign_in, mut parts) = (CanSignIn::No, Vec::new());
    for (method, verdict) in [("local users", local), ("single sign-on", sso)] {
        let Some(verdict) = verdict else { continue };
        can_sign_in = can_sign_in.max(verdict.can_sign_in);
        parts.push(format!("For {method}, {}.", verdict.reason));
    }
    if parts.is_empty() {
        return Verdict::no(NO_METHOD);
    }
    Verdict { can_sign_in, reason: parts.join(" ") }
}
