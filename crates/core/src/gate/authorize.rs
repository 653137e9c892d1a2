//! The one decision about who may reach an app. The guard and `verify` both render it.

use super::{Gate, Rechecker};
use crate::{
    Code, Error, Result,
    http::Request,
    platform::{Clock, Store},
    session::LiveSession,
    settings::{Access, App, PathRules, is_plain},
    subject::AnyRole,
};

/// What an app requires of its callers.
pub enum Rules {
    /// From `guard_role` and `guard_rules`. The request's own path selects among them.
    Guard { role: Option<AnyRole>, paths: PathRules },
    /// From the route and the query of a proxy's request. The proxy has matched the path itself.
    Proxy { access: Access, roles: Vec<AnyRole> },
}

#[expect(clippy::large_enum_variant, reason = "a box would cost every check an allocation")]
pub enum Decision {
    /// The request goes on to the app, which is told about `session`.
    Pass {
        access: Access,
        session: Option<LiveSession>,
    },
    /// A person has opened a page without a session, and can be sent to sign in.
    SignIn(Error),
    Refuse(Error),
}

/// What the rules require of one request. Each of the roles must hold.
struct Requirement<'a> {
    access: Access,
    roles: Vec<&'a AnyRole>,
}

impl<P: Clock + Store + Rechecker> Gate<'_, P> {
    /// `app` is `None` on the tenant's own host.
    pub async fn authorize(&self, request: &Request, app: Option<&App>, rules: &Rules) -> Decision {
        match rules.requirement(self.site.url.base_path(), request) {
            Err(error) => Decision::Refuse(error),
            // The store is not read, so an open path works while the store is down.
            Ok(Requirement { access: access @ Access::Open, .. }) => {
                Decision::Pass { access, session: None }
            }
            Ok(required) => required.decide(request, self.authenticate_visitor(request, app).await),
        }
    }
}

impl Rules {
    /// Whether the decision depends on the request's path.
    pub fn has_paths(&self) -> bool {
        matches!(self, Self::Guard { paths, .. } if !paths.is_empty())
    }

    fn requirement(&self, base_path: &str, request: &Request) -> Result<Requirement<'_>> {
        match self {
            Self::Guard { role, paths } => {
                let (access, roles) = paths.judge(base_path, request.path());
                Ok(Requirement { access, roles: role.iter().chain(roles).collect() })
            }
            Self::Proxy { access, roles } => {
                if *access != Access::SignedIn {
                    require_plain_path(request)?;
                }
                Ok(Requirement { access: *access, roles: roles.iter().collect() })
            }
        }
    }
}

impl Requirement<'_> {
    fn decide(&self, request: &Request, found: Result<LiveSession>) -> Decision {
        let (access, mut roles) = (self.access, self.roles.iter());
        let admitted = found.and_then(|session| {
            roles.try_for_each(|role| role.check(session.profile())).map(|()| session)
        });
        match admitted {
            Ok(session) => Decision::Pass { access, session: Some(session) },
            // Someone who lacks a role passes as anonymous too, because the app relies on the roles
            // for everyone whom it is told about.
            Err(error) if access == Access::Identify && error.is_refusal() => {
                Decision::Pass { access, session: None }
            }
            Err(error) if error.status == 401 && request.is_navigation() => Decision::SignIn(error),
            Err(error) => Decision::Refuse(error),
        }
    }
}

/// The proxy took the path for a public one by its own reading, and the app may read a private one.
fn require_plain_path(request: &Request) -> Result<()> {
    let targets = request.headers("x-forwarded-uri");
    if targets.iter().all(|target| is_plain(target.split('?').next().unwrap_or_default())) {
        return Ok(());
    }
    let why = "A public page's path must have no `..`, `//`, `;` or encoded separator.";
    Err(Code::NotAllowed.because(why))
}

#[cfg(test)]
mod tests {
    use super::{Access::*, *};
    use crate::testing::{Node, request};
    use futures::executor::block_on;

    const PAGE: &[(&str, &str)] = &[("sec-fetch-mode", "navigate"), ("accept", "text/html")];

    #[derive(Debug, PartialEq)]
    enum Outcome {
        Named,
        Anonymous,
        SignIn,
        Refused(Code),
    }

    fn outcome(decision: Decision) -> Outcome {
        match decision {
            Decision::Pass { session: Some(_), .. } => Outcome::Named,
            Decision::Pass { session: None, .. } => Outcome::Anonymous,
            Decision::SignIn(_) => Outcome::SignIn,
            Decision::Refuse(error) => Outcome::Refused(error.code),
        }
    }

    fn guard(role: &str, paths: &str) -> Rules {
        Rules::Guard { role: Some(AnyRole::one(role)), paths: PathRules::parse(paths).unwrap() }
    }

    #[test]
    fn the_guard_and_a_proxy_decide_alike() {
        use Outcome::*;
        let (admin, staff) = (Ok(["admin"]), Ok(["staff"]));
        for (access, found, headers, expected) in [
            (SignedIn, admin, PAGE, Named),
            (SignedIn, staff, PAGE, Refused(Code::InsufficientRole)),
            (SignedIn, Err(Code::MissingToken), PAGE, SignIn),
            (SignedIn, Err(Code::TokenRevoked), &[], Refused(Code::TokenRevoked)),
            (SignedIn, Err(Code::CrossSiteRequest), PAGE, Refused(Code::CrossSiteRequest)),
            (SignedIn, Err(Code::StoreUnavailable), PAGE, Refused(Code::StoreUnavailable)),
            (Identify, admin, PAGE, Named),
            (Identify, staff, PAGE, Anonymous),
            (Identify, Err(Code::TokenRevoked), PAGE, Anonymous),
            (Identify, Err(Code::StoreUnavailable), PAGE, Refused(Code::StoreUnavailable)),
        ] {
            let paths = if access == Identify { "/ identify" } else { "" };
            let proxy = Rules::Proxy { access, roles: vec![AnyRole::one("admin")] };
            for rules in [guard("admin", paths), proxy] {
                let request = request("GET", headers);
                let session = found.map(|roles| LiveSession::example(&roles));
                let required = rules.requirement("", &request).unwrap();
                let decision = required.decide(&request, session.map_err(|code| code.because("")));
                assert_eq!(outcome(decision), expected, "{access:?} {found:?}");
            }
        }
    }

    #[test]
    fn the_guards_role_and_the_paths_role_must_both_hold() {
        let (rules, request) = (guard("staff", "/ role=admin"), request("GET", &[]));
        for (roles, passes) in
            [(&["staff"][..], false), (&["admin"], false), (&["admin", "staff"], true)]
        {
            let required = rules.requirement("", &request).unwrap();
            let decision = required.decide(&request, Ok(LiveSession::example(roles)));
            assert_eq!(outcome(decision) == Outcome::Named, passes, "{roles:?}");
        }
    }

    #[test]
    fn an_open_path_reads_nothing_and_names_nobody() {
        let node = Node::new();
        let bearer = format!("Bearer {}", block_on(node.sign_in("alice")).unwrap().access);
        node.calls.set(0);
        let request = request("GET", &[("authorization", &bearer)]);
        let decision = block_on(node.gate().authorize(&request, None, &guard("admin", "/ open")));
        assert_eq!((outcome(decision), node.calls.get()), (Outcome::Anonymous, 0));
    }

    #[test]
    fn a_proxy_may_call_only_a_plain_path_public() {
        let rules = Rules::Proxy { access: Identify, roles: Vec::new() };
        for (target, is_plain) in [("/public/a?b=../c", true), ("/public/../admin", false)] {
            let request = request("GET", &[("x-forwarded-uri", target)]);
            assert_eq!(rules.requirement("", &request).is_ok(), is_plain, "{target}");
        }
    }
}
