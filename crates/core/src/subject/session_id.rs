//! A session's name.

use crate::{digest, platform::Random};
use serde::{Deserialize, Serialize};

/// `<slot>-<random>`: the slot finds the record, and the rest tells it from the slot's other tenants.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SessionId(String);

impl SessionId {
    pub(crate) fn new(slot: u32, random: &impl Random) -> Self {
        Self(format!("{slot}-{}", digest::random_text::<15>(random)))
    }

    /// Takes back a name that we gave out. If it is not one, it finds no record.
    pub(crate) fn restore(text: &str) -> Self {
        Self(text.to_owned())
    }

    pub(crate) fn slot(&self) -> u32 {
        self.0.split('-').next().and_then(|slot| slot.parse().ok()).unwrap_or(u32::MAX)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}
