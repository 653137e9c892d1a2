//! How long tokens and sessions last.

use super::{Group, Variables, invalid};
use crate::{
    Result,
    platform::{DAY, HOUR, MINUTE, Millis, SECOND},
};

pub struct Lifetimes {
    pub access_token: Millis,
    pub session: Millis,
}

impl Group for Lifetimes {
    const NAMES: &'static [&'static str] = &["access_token_ttl", "session_ttl"];

    fn parse(variables: &Variables) -> Result<Self> {
        let read = |name, default| {
            let problem = "must be seconds, or a number with s, m, h or d, from 1s to 3650d";
            variables
                .get(name)
                .map_or(Some(default), duration)
                .ok_or_else(|| invalid(name, problem))
        };
        Ok(Self {
            access_token: read("access_token_ttl", 15 * MINUTE)?,
            session: read("session_ttl", 30 * DAY)?,
        })
    }
}

fn duration(text: &str) -> Option<Millis> {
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
