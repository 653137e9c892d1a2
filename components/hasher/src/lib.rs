//! Checks passwords for `issue-token`. An instance never gives a hash's memory back, and a flood
//! starts hundreds of those that take requests, but few of these, since few checks run at once.

use curfew_core::{
    Code, Result, digest,
    http::{Request, Response},
    password,
};
use curfew_spin::{Incoming, private};

curfew_spin::serve!(check);

async fn check(request: Request, _: Incoming) -> Result<Response> {
    let (hash, encoded): (String, String) = private::arguments(&request)?;
    let password = digest::decode(&encoded)
        .ok_or_else(|| Code::InvalidRequest.because("The password must be in base64url."))?;
    Ok(private::answer(password::matches(&hash, &password)))
}
