//! An API with no sign-in code. The guard in front of it says who is calling.

use futures::SinkExt;
use serde_json::{Map, Value, json};
use spin_sdk::{
    http::{FullBody, IntoResponse, Request, Response, Result, body, box_body},
    http_service,
    time::sleep,
    wasip3,
};
use std::time::Duration;

#[http_service]
async fn handle(request: Request) -> Result<impl IntoResponse> {
    // A POST is echoed as it arrives.
    if request.method() == "POST" {
        return Ok(Response::new(box_body(request.into_body())));
    }
    // Server-sent events, which never end by themselves. The guard cuts them when the session ends.
    if request.uri().path().ends_with("/ticks") {
        let (mut ticks, stream) = body::stream();
        wasip3::spawn(async move {
            while ticks.send("data: tick\n\n").await.is_ok() {
                sleep(Duration::from_millis(500)).await;
            }
        });
        let answer = Response::builder().header("content-type", "text/event-stream");
        return Ok(answer.body(box_body(stream))?);
    }
    // A long poll.
    if request.uri().path().ends_with("/later") {
        sleep(Duration::from_secs(20)).await;
    }
    let identity: Map<String, Value> = request
        .headers()
        .iter()
        .filter(|(name, _)| name.as_str().contains("auth") && *name != "authorization")
        .map(|(name, value)| (name.to_string(), value.to_str().ok().into()))
        .collect();
    let [cookie, rest] =
        ["cookie", "spin-path-info"].map(|name| request.headers().get(name)?.to_str().ok());
    let body =
        json!({ "path": request.uri().path(), "identity": identity, "rest": rest, "cookie": cookie }).to_string();
    let mut answer = Response::builder().header("content-type", "application/json");
    // The guard forbids caching, unless the app has a rule of its own.
    if request.uri().path().ends_with("/cached") {
        answer = answer.header("cache-control", "private, max-age=60");
    }
    Ok(answer.body(box_body(FullBody::new(body.into())))?)
}
