//! Several calls to the runtime, for the price of one entry into the instance.

use super::abi;
use futures::future::{MaybeDone, maybe_done};
use std::{future::poll_fn, pin::Pin, task::Poll};

/// Like `join_all`, for calls that end in the order in which they were made. All are started, and the
/// last is waited for first. Each must be one call, which needs no polling to go on.
pub async fn together<F: Future>(calls: impl Iterator<Item = F>) -> Vec<F::Output> {
    let mut calls: Vec<Pin<Box<MaybeDone<F>>>> = calls.map(maybe_done).map(Box::pin).collect();
    poll_fn(|context| {
        abi::unheard(|| calls.iter_mut().for_each(|call| _ = call.as_mut().poll(context)));
        Poll::Ready(())
    })
    .await;
    for call in calls.iter_mut().rev() {
        call.await;
    }
    calls.iter_mut().filter_map(|call| call.as_mut().take_output()).collect()
}
