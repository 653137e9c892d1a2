//! A page with no script, for a person who has been refused on the way to an app.

use super::Response;
use crate::{
    Code, Error,
    settings::{App, Site},
};

const POLICY: &str =
    "default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'";

/// For an error that no page helps with, it is the usual JSON. `app` is the one whose
/// host was asked, if that is known.
pub fn explain(site: &Site, name: &str, app: Option<&App>, error: Error) -> Response {
    let home = app.map_or(site.url.as_str(), App::origin);
    let (title, link) = match error.code {
        Code::InsufficientRole => {
            let route = if app.is_some() { "/curfew/logout" } else { "/logout" };
            ("You may not open this page", Some(("Sign out", route)))
        }
        Code::InvalidState => ("You were not signed in", Some(("Try again", "/"))),
        Code::UnknownHost => ("This site is not set up", None),
        Code::ProviderSilent | Code::StoreUnavailable | Code::RuntimeUnavailable => {
            error.log();
            ("Your session cannot be checked just now", None)
        }
        _ => return error.into(),
    };
    let link = link.map(|(label, route)| {
        format!(r#"<a class="button primary" href="{home}{route}">{label}</a>"#)
    });
    let (name, text) = (escape(name), escape(&error.description.replace('`', "")));
    let base =
        if app.is_some() || error.code == Code::UnknownHost { "" } else { site.url.base_path() };
    let html = format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · {name}</title>
<link rel="stylesheet" href="{base}/curfew/style.css">
<link rel="stylesheet" href="{base}/curfew/accent.css">
<main class="card solo"><div class="brand"><img src="{base}/curfew/logo" alt=""><span>{name}</span></div><h1>{title}</h1><p>{text}</p>{}</main>
"#,
        link.unwrap_or_default()
    );
    let mut page = Response { body: html.into_bytes(), ..Response::empty(error.status) };
    page.headers.extend(error.header);
    page.header("content-type", "text/html; charset=utf-8")
        .header("x-content-type-options", "nosniff")
        .header("content-security-policy", POLICY)
        .header("referrer-policy", "no-referrer")
}

/// For an element's text, or an attribute in double quotes.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
