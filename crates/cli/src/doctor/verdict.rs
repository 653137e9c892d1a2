//! Whether anyone can sign in. A yes needs every step that can be seen without a password, and a no
//! needs a failure that stands in everyone's way.

use super::request::Reception;
use crate::{
    report::{CanSignIn, Report, Status, Verdict},
    tenants::Tenant,
};
use curfew_core::settings::{DisplayName, FromVariables, Lifetimes, Site, TokenSecrets};

/// One way in, or one step of it.
#[derive(Clone)]
pub enum Way {
    Open,
    Unseen(String),
    Shut(String),
}

impl Way {
    pub fn unseen(why: impl Into<String>) -> Self {
        Self::Unseen(why.into())
    }

    pub fn shut(why: impl Into<String>) -> Self {
        Self::Shut(why.into())
    }

    pub fn after(reception: &Reception) -> Self {
        match reception {
            Reception::Taken => Self::Open,
            Reception::Refused(_) => Self::shut("the provider refuses the sign-in request"),
            Reception::Unasked | Reception::Unclear(_) => {
                Self::unseen("the provider's login page was not seen")
            }
        }
    }

    /// Both steps are needed.
    pub fn and(self, next: Self) -> Self {
        match (self, next) {
            (shut @ Self::Shut(_), _) | (_, shut @ Self::Shut(_)) => shut,
            (Self::Open, other) | (other, _) => other,
        }
    }
}

/// A secret that cannot be read here may be right where the tenant is deployed.
pub fn is_invalid<G: FromVariables>(tenant: &Tenant) -> bool {
    G::settings().all(|setting| tenant.get(setting.name).is_ok()) && tenant.group::<G>().is_err()
}

/// For when the deployment is not asked.
pub fn undeployed(tenant: &Tenant) -> Way {
    if is_invalid::<Site>(tenant)
        || is_invalid::<DisplayName>(tenant)
        || is_invalid::<TokenSecrets>(tenant)
        || is_invalid::<Lifetimes>(tenant)
    {
        return Way::shut("a setting that every sign-in needs is wrong");
    }
    Way::unseen("the deployment was not asked")
}

/// What the checks of the provider show.
pub fn provider(report: &Report) -> Way {
    let step = |check: &str| match report.status_of(check) {
        Some(Status::Pass) => Way::Open,
        // It is this machine's clock, and not the deployment's, that was compared.
        Some(Status::Fail) if check == "clock" => Way::unseen("`clock` fails"),
        _ if check == "clock" => Way::Open,
        Some(Status::Fail) => Way::shut(format!("`{check}` fails")),
        _ => Way::unseen(format!("`{check}` cannot tell")),
    };
    let checks = ["discovery", "keys", "client_secret", "redirect_uri", "clock"];
    checks.into_iter().map(step).fold(Way::Open, Way::and)
}

/// `None` is a way in that the tenant does not have.
pub fn conclude(local: Option<Way>, sso: Option<Way>) -> Verdict {
    let ways = [("local users", local), ("single sign-on", sso)];
    let (mut answer, mut parts) = (CanSignIn::No, Vec::new());
    for (name, way) in ways.iter().filter_map(|(name, way)| Some((name, way.as_ref()?))) {
        let (own, why) = match way {
            Way::Open => (CanSignIn::Yes, "all is well up to the password"),
            Way::Unseen(why) => (CanSignIn::CannotTell, why.as_str()),
            Way::Shut(why) => (CanSignIn::No, why.as_str()),
        };
        answer = answer.max(own);
        parts.push(format!("For {name}, {why}."));
    }
    if parts.is_empty() {
        parts.push("There are no local users, and there is no provider.".to_owned());
    }
    Verdict { can_sign_in: answer, reason: parts.join(" ") }
}
