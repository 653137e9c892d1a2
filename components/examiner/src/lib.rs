//! Rechecks a visitor's session for `verify-token` and the guard, so that they need neither the
//! client's secret, nor the provider's host, nor code that checks its signatures.

use curfew_core::{
    Result,
    http::{Request, Response},
};
use curfew_spin::{Incoming, recheck};

curfew_spin::serve!(serve);

async fn serve(request: Request, _: Incoming) -> Result<Response> {
    recheck::answer(&request).await
}
