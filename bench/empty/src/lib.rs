//! The least that a component can do, on the raw types: the upper limit for any handler.

use spin_sdk::wasip3::{
    self,
    http::types::{ErrorCode, Fields, Request, Response},
    wit_future,
};

struct Empty;
wasip3::http::service::export!(Empty);

impl wasip3::exports::http::handler::Guest for Empty {
    async fn handle(_: Request) -> Result<Response, ErrorCode> {
        Ok(Response::new(Fields::new(), None, wit_future::new(|| Ok(None)).1).0)
    }
}
