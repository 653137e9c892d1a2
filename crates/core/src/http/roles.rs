//! The roles that a proxy's query asks for.
//!
//! Some proxies pass the visitor's own query on, so an unknown parameter must be harmless. But one that
//! was meant to require a role, and is ignored, admits everyone. So those that look like it are refused.

use super::Request;
use crate::{Code, Result, error::excerpt, subject::AnyRole};
use curfew_schema::typo::{self, ROLE_PARAMETER};

/// Each must hold by itself, so that adding one never admits more.
pub fn required_roles(request: &Request) -> Result<Vec<AnyRole>> {
    let mut roles = Vec::new();
    for (name, value) in request.query() {
        if name == ROLE_PARAMETER {
            roles.push(AnyRole::one(value));
        } else if name == "any_role" {
            roles.push(AnyRole::of(&value));
        } else if let Some(mistyped) = typo_in(&name, &value) {
            return Err(Code::InvalidRequest.because(format!(
                "The query has `{}`, which requires nothing. Write `role=NAME` for each role, or \
                 `any_role=A,B`, with `?` before the first parameter and `&` before each other.",
                excerpt(mistyped, 100)
            )));
        }
    }
    Ok(roles)
}

fn typo_in<'a>(name: &'a str, value: &'a str) -> Option<&'a str> {
    // As in `redirect=true?role=admin`, `&amp;role=admin` and `role:admin`.
    let after_true = value.strip_prefix("true").filter(|_| name == "redirect");
    if after_true.is_some_and(|rest| rest.split('=').any(looks_like_role)) {
        return Some(value);
    }
    name.split([';', ':', '=']).any(looks_like_role).then_some(name)
}

fn looks_like_role(name: &str) -> bool {
    typo::is_known(name, ROLE_PARAMETER)
}
