//! Tokens, revocation and OpenID Connect, shared by every component and by the `curfew` command.
//!
//! This crate is internal: Curfew's interface is its routes, settings, commands and browser client.

pub mod audit;
mod compact;
pub mod digest;
pub mod error;
pub mod http;
#[cfg(any(test, fuzzing))]
pub mod invariants;
pub mod oidc;
pub mod password;
pub mod platform;
#[cfg(test)]
mod properties;
pub mod session;
pub mod settings;
#[cfg(feature = "spin")]
pub mod spin;
pub mod store;
pub mod subject;
#[cfg(test)]
mod testing;
pub mod token;

pub use error::{Code, Error, Result};
