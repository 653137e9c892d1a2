//! Refusing requests that another site makes with our cookies. `SameSite` is not enough: it lets
//! sibling subdomains through.

use super::Request;
use crate::{Code, Result, settings::PublicUrl};

/// Another site may link to a page, and do nothing else. A request with neither `Origin` nor
/// `Sec-Fetch-Site` is not from a browser's script or form, so it carries no cookie by accident.
pub fn require_same_origin(url: &PublicUrl, request: &Request) -> Result<()> {
    let site = request.header("sec-fetch-site");
    let ours = match (request.header("origin").as_deref(), site.as_deref()) {
        // A page with `Referrer-Policy: no-referrer` posts its own forms like this.
        (Some("null"), site) => site == Some("same-origin"),
        (Some(origin), site) => origin == url.origin() && site.is_none_or(|s| s == "same-origin"),
        (None, None | Some("same-origin" | "none")) => true,
        (None, Some(_)) => {
            request.is_read_only()
                && request.header("sec-fetch-mode").as_deref() == Some("navigate")
        }
    };
    if ours {
        return Ok(());
    }
    let origin = url.origin();
    Err(Code::CrossSiteRequest
        .because(format!("Requests that use cookies must come from {origin}.")))
}
