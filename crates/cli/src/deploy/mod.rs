//! From a tenant and the built application to something that runs.

pub mod app;
pub mod find_spin;
pub mod folder;
pub mod kube;
pub mod origins;
pub mod rollout;
pub mod spin;
pub mod store;
pub mod withdrawn;
