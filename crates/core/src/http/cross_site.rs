//! Refusing requests that another site makes with our cookies. `SameSite` is not enough: it lets
//! sibling subdomains through.

use super::Request;
use crate::{Code, Result};

/// Another site may link to a page, and do nothing else. A request with neither `Origin` nor
/// `Sec-Fetch-Site` is not from a browser's script or form, so it carries no cookie by accident.
pub fn require_same_origin(origin: &str, request: &Request) -> Result<()> {
    let site = request.header("sec-fetch-site");
    let ours = match (request.header("origin").as_deref(), site.as_deref()) {
        // A page with `Referrer-Policy: no-referrer` posts its own forms like this.
        (Some("null"), site) => site == Some("same-origin"),
        (Some(stated), site) => stated == origin && site.is_none_or(|s| s == "same-origin"),
        (None, site) => matches!(site, None | Some("same-origin" | "none")),
    };
    // After a form's redirect, Safari keeps the other site's `Origin` on what is by then a link.
    let is_link = || {
        request.header("sec-fetch-mode").as_deref() == Some("navigate") && request.is_read_only()
    };
    if ours || is_link() {
        return Ok(());
    }
    Err(Code::CrossSiteRequest
        .because(format!("Requests that use cookies must come from {origin}.")))
}
