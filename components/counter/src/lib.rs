//! Increments counters for the other components. Spin's `increment` is synchronous, so its caller can
//! keep no deadline, and neither can the rest of that instance. A call to this can be given up.

use curfew_core::{
    Result,
    http::{Request, Response},
    spin::{self, Incoming, private},
};

curfew_core::serve!(increment);

async fn increment(request: Request, _: Incoming) -> Result<Response> {
    let (key, delta): (String, i64) = private::arguments(&request)?;
    Ok(private::answer(spin::increment_here(&key, delta).await?))
}
