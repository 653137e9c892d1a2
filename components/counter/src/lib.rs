//! Increments counters for the other components. Spin's `increment` is synchronous, so its caller can
//! keep no deadline, and neither can the rest of that instance. A call to this can be given up.

use curfew_core::{
    Result,
    http::{Request, Response},
};
use curfew_spin::{self as spin, Incoming, private};

curfew_spin::serve!(increment);

async fn increment(request: Request, _: Incoming) -> Result<Response> {
    let (key, delta): (String, i64) = private::arguments(&request)?;
    Ok(private::answer(spin::increment_here(&key, delta).await?))
}
