//! Runs a Spin application on a machine that lacks Spin. It offers only what Curfew uses, refuses
//! the rest, and holds none of the product's logic. Where it differs from Spin, Spin is right.

mod store;
#[cfg(feature = "wasm")]
mod wasm;

pub use store::Store;
#[cfg(feature = "wasm")]
pub use wasm::{Options, serve};

/// The cryptography for TLS, which the `curfew` command uses too.
#[expect(deprecated, reason = "the alternative, aws-lc, adds minutes of C to a first build")]
pub fn tls_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}
