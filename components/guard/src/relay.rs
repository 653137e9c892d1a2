//! Cutting off a body that is still streaming when its session ends.

use curfew_core::{
    Error,
    gate::Gate,
    platform::{Clock, Millis},
    session::LiveSession,
};
use curfew_spin::{self as spin, Spin};
use futures::future::{Either, FutureExt, select};
use spin_sdk::wasip3::{
    http::types::{ErrorCode, Trailers},
    wit_bindgen::{FutureReader, StreamReader, StreamResult},
    wit_future, wit_stream,
};
use std::{pin::pin, rc::Rc};

/// With the store's deadline, this stays within five seconds.
const PAUSE: Millis = 1500;
/// Most bodies are small, so the buffer starts small, and grows while reads fill it.
const FIRST_BUFFER_BYTES: usize = 2048;
const LARGEST_BUFFER_BYTES: usize = 64 * 1024;

/// The bytes, and then whether they were all.
type Body = (StreamReader<u8>, FutureReader<Result<Option<Trailers>, ErrorCode>>);

/// Waits until the session is no longer known to be live, which a store that is down also brings about.
pub async fn ending(gate: &'static Gate<'static, Spin>, session: Rc<LiveSession>) -> Error {
    spin::next_tick().await;
    loop {
        Spin.sleep(PAUSE).await;
        // Boxed, or every request would carry room for it.
        if let Err(error) = gate.watch(session.subject(), session.id(), true).boxed_local().await {
            return error;
        }
    }
}

/// A body that is cut ends in an error, so that nobody takes the part for the whole.
pub fn relay((mut from, trailers): Body, ending: impl Future + 'static) -> Body {
    let (mut to, stream) = wit_stream::new();
    let (report, outcome) = wit_future::new(|| Err(failed()));
    let copy = async move {
        let mut buffer = Vec::with_capacity(FIRST_BUFFER_BYTES);
        loop {
            let status;
            (status, buffer) = from.read(buffer).await;
            let size = buffer.len();
            if size > 0 {
                buffer = to.write_all(buffer).await;
            }
            if !buffer.is_empty() {
                // The reader has gone.
                return Err(failed());
            }
            if !matches!(status, StreamResult::Complete(_)) {
                drop(to);
                return trailers.await;
            }
            buffer.reserve((2 * size).clamp(FIRST_BUFFER_BYTES, LARGEST_BUFFER_BYTES));
        }
    };
    spin::spawn(async move {
        let result = match select(pin!(copy), pin!(ending)).await {
            Either::Left((result, _)) => result,
            Either::Right(_) => Err(failed()),
        };
        _ = report.write(result).await;
    });
    (stream, outcome)
}

pub fn failed() -> ErrorCode {
    ErrorCode::HttpProtocolError
}
