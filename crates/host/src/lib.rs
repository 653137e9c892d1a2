//! Runs a Spin application on a machine that lacks Spin. It offers only what Curfew uses, refuses
//! the rest, and holds none of the product's logic. Where it differs from Spin, Spin is right.

mod compose;
mod imports;
mod instance;
mod manifest;
mod outbound;
mod routes;
mod server;
mod store;

pub use outbound::tls_provider;
pub use server::{Options, serve};
pub use store::Store;
