//! Several calls to the runtime, for the price of one turn.

use super::abi;
use futures::future::{MaybeDone, maybe_done};
use std::{
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, Waker},
};

/// Like `join_all`, for calls that end in the order in which they were made. All are started, and the
/// last is waited for first. Each must be one call, which needs no polling to go on.
pub(in crate::spin) async fn together<F: Future>(calls: impl Iterator<Item = F>) -> Vec<F::Output> {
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

/// The same for two, with nothing on the heap.
pub(in crate::spin) async fn both<F: Future>(
    mut first: Pin<&mut F>,
    last: Pin<&mut F>,
) -> [F::Output; 2] {
    let mut early = Poll::Pending;
    abi::unheard(|| early = first.as_mut().poll(&mut Context::from_waker(Waker::noop())));
    let last = last.await;
    match early {
        Poll::Ready(first) => [first, last],
        Poll::Pending => [first.await, last],
    }
}
