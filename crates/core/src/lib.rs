//! Tokens, revocation and OpenID Connect, shared by every component and by the `curfew` command.
//!
//! This crate is internal: Curfew's interface is its routes, settings, commands and browser client.
//! Its modules lie in layers, which `docs/architecture.md` lists and `cargo xtask lint` keeps.

#![forbid(unsafe_code)]

pub mod audit;
pub mod digest;
mod directory;
pub mod error;
pub mod gate;
pub mod http;
#[cfg(any(test, fuzzing))]
pub mod invariants;
pub mod log;
pub mod oidc;
pub mod password;
pub mod platform;
pub mod proof;
#[cfg(test)]
mod properties;
pub mod session;
pub mod settings;
pub mod store;
pub mod subject;
#[cfg(test)]
mod testing;
pub mod token;

pub use error::{Code, Error, Result};
