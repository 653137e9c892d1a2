//! The tables of Curfew's settings, components and pages.
//!
//! The components and the `curfew` command read these tables, and `cargo xtask generate` writes the
//! manifests and the reference from them. The crate's one dependency is small and has
//! none of its own, so that `cargo xtask` builds quickly.

#![forbid(unsafe_code)]

mod component;
mod group;
mod pages;
mod setting;
mod table;
pub mod typo;

pub use component::{Component, GUARD_ROLE, GUARD_RULES, PrivateComponent};
pub use group::Group;
pub use pages::{PAGES, Page};
pub use setting::{Fallback, Restricts, Setting, VERSION_VARIABLE};
pub use table::{SECTIONS, SETTINGS_VERSION, setting, settings};
