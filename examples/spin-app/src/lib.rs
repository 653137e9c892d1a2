//! An API with no sign-in code. The guard in front of it says who is calling.

use serde_json::{Map, Value, json};
use spin_sdk::{
    http::{FullBody, IntoResponse, Request, Response, Result, box_body},
    http_service,
};

#[http_service]
async fn handle(request: Request) -> Result<impl IntoResponse> {
    // A POST is echoed as it arrives.
    if request.method() == "POST" {
        return Ok(Response::new(box_body(request.into_body())));
    }
    let identity: Map<String, Value> = request
        .headers()
        .iter()
        .filter(|(name, _)| name.as_str().contains("auth") && *name != "authorization")
        .map(|(name, value)| (name.to_string(), value.to_str().ok().into()))
        .collect();
    let body = json!({ "path": request.uri().path(), "identity": identity }).to_string();
    let mut answer = Response::builder().header("content-type", "application/json");
    // The guard forbids caching, unless the app has a rule of its own.
    if request.uri().path().ends_with("/cached") {
        answer = answer.header("cache-control", "private, max-age=60");
    }
    Ok(answer.body(box_body(FullBody::new(body.into())))?)
}
