//! How long tokens and sessions last.

use super::{FromVariables, Group, Variables, invalid};
use crate::{
    Result,
    platform::{DAY, HOUR, MINUTE, Millis, SECOND},
};

pub struct Lifetimes {
    pub access_token: Millis,
    pub session: Millis,
    pub idle: Option<Millis>,
}

impl FromVariables for Lifetimes {
    const GROUPS: &'static [Group] = &[Group::Lifetimes];

    fn parse(variables: &Variables) -> Result<Self> {
        let access_token = variables.duration("access_token_ttl")?;
        let idle = variables.optional_duration("session_idle_timeout")?;
        // Use is noted only once in each `access_token_ttl`.
        if idle.is_some_and(|idle| idle <= access_token) {
            return Err(invalid("session_idle_timeout", "must be longer than `access_token_ttl`"));
        }
        let session = variables.duration("session_ttl")?;
        Ok(Self { access_token, session, idle })
    }
}

pub(super) fn duration(text: &str) -> Option<Millis> {
    let digits = text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
    let (number, unit) = text.split_at_checked(digits)?;
    let unit = match unit.trim() {
        "" | "s" | "S" => SECOND,
        "m" | "M" => MINUTE,
        "h" | "H" => HOUR,
        "d" | "D" => DAY,
        _ => return None,
    };
    let length = number.parse::<Millis>().ok()?.checked_mul(unit)?;
    (SECOND..=3650 * DAY).contains(&length).then_some(length)
}
