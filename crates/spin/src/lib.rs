//! The only crate that talks to Spin: its store, network, variables and clock, as the core wants them.

mod deadline;
mod lock;
mod log;
mod outbound;
pub mod private;
pub mod recheck;
mod serve;
pub mod settings;
mod store;

pub use curfew_executor::spawn;
pub use deadline::{hurry, next_tick, persist};
pub use log::begin_log;
pub use serve::{Incoming, into_wasi};
pub use spin_sdk::wasip3;
pub use store::increment_here;
#[doc(hidden)]
pub use {curfew_executor::export as abi, serve::log_failure};

use curfew_core::{
    Code, Error, Result, digest,
    gate::Gate,
    http::{Request, Response, page},
    password,
    platform::{Clock, Hasher, Millis, Random, SECOND},
    settings::{App, DisplayName, Site},
    subject::Caller,
};
use futures::FutureExt;
use std::sync::OnceLock;
use wasip3::clocks::{monotonic_clock, system_clock};

const NANOS_PER_MILLI: u64 = 1_000_000;

/// The real clock, randomness, store and network.
pub struct Spin;

impl Clock for Spin {
    fn now(&self) -> Millis {
        let now = system_clock::now();
        now.seconds.unsigned_abs() * SECOND + u64::from(now.nanoseconds) / NANOS_PER_MILLI
    }

    async fn sleep(&self, length: Millis) {
        monotonic_clock::wait_for(length * NANOS_PER_MILLI).await;
    }
}

impl Random for Spin {
    fn random<const N: usize>(&self) -> [u8; N] {
        // The runtime may return fewer bytes than were asked for.
        let mut bytes =
            std::iter::repeat_with(|| wasip3::random::random::get_random_bytes(N as u64)).flatten();
        std::array::from_fn(|_| bytes.next().unwrap_or_else(|| std::process::abort()))
    }
}

impl Hasher for Spin {
    async fn matches(&self, hash: &str, password: &str) -> Result<bool> {
        if !private::HASHER.is_named().await? {
            return Ok(password::matches(hash, password.as_bytes()));
        }
        let arguments = [hash.to_owned(), digest::encode(password.as_bytes())];
        let answer = private::HASHER.call(arguments).await?;
        answer.ok_or_else(|| {
            Code::RuntimeUnavailable
                .because("The runtime could not run the password check. Its log says why.")
                .with_header("retry-after", "1")
        })
    }
}

/// Keeps what `make` gives for the life of the instance. A failure is not kept.
async fn once<T, E>(
    cell: &'static OnceLock<T>,
    make: impl AsyncFnOnce() -> Result<T, E>,
) -> Result<&'static T, E> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    // Boxed, or every later request would carry room for it.
    let value = make().boxed_local().await?;
    Ok(cell.get_or_init(|| value))
}

pub async fn gate() -> Result<&'static Gate<'static, Spin>> {
    static GATE: OnceLock<Gate<'static, Spin>> = OnceLock::new();
    once(&GATE, async || {
        Ok(Gate {
            platform: &Spin,
            site: settings::get().await?,
            keyring: settings::get().await?,
            users: settings::get().await?,
        })
    })
    .await
}

pub async fn caller(request: &Request) -> Result<Caller> {
    Ok(request.caller(settings::get().await?))
}

/// The answer to a refused request: a page for a person, and JSON for a program.
pub async fn explain(site: &Site, app: Option<&App>, request: &Request, error: Error) -> Response {
    if !request.accepts_page() {
        return error.into();
    }
    // Boxed, or every check would carry room for it. A wrong name must not change the refusal.
    let name = settings::get::<DisplayName>().boxed_local().await.inspect_err(Error::log);
    page::explain(site, name.map_or(&site.app_name, |name| &name.0), app, error)
}
