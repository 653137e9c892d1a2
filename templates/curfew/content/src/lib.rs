//! An app with no sign-in code. Curfew's guard lets in only those who are signed in, and says who they are.

use spin_sdk::{
    http::{IntoResponse, Request, Response, Result},
    http_service,
};

#[http_service]
async fn handle(request: Request) -> Result<impl IntoResponse> {
    // Show `x-auth-user`, but key your data by `x-auth-subject`: two users can have one name.
    let user = request.headers().get("x-auth-user").and_then(|name| name.to_str().ok());
    let user = user.unwrap_or_default().replace('&', "&amp;").replace('<', "&lt;");
    let page = format!(
        "<!doctype html><title>Hello</title><h1>Hello, {user}</h1>\
         <p><a href=\"/account\">Your account</a> or <a href=\"/logout\">Sign out</a></p>"
    );
    Ok(Response::builder().header("content-type", "text/html; charset=utf-8").body(page)?)
}
