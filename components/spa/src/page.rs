//! The one HTML document. Its script shows the page that the address asks for.

use crate::asset::Asset;
use curfew_core::{
    http::{Request, Response, page::escape},
    settings::{DisplayName, SessionMode, Site},
};
use flate2::{Compression, write::GzEncoder};
use std::{io::Write, sync::OnceLock};

const TEMPLATE: &str = include_str!("../../../static/pages/index.html");

/// `form-action 'self'` would block a form that redirects to the provider, so script navigates there.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

pub fn answer(site: &Site, name: &DisplayName, request: &Request) -> Response {
    protect(document(site, name).answer(request))
}

pub fn not_found(site: &Site, name: &DisplayName) -> Response {
    let document = document(site, name);
    protect(document.with_body(404, document.plain))
}

fn protect(response: Response) -> Response {
    response.header("content-security-policy", POLICY).header("referrer-policy", "no-referrer")
}

/// It holds the tenant's name and path, so it is compressed once for each instance, not when built.
fn document(site: &Site, name: &DisplayName) -> Asset<'static> {
    static RENDERED: OnceLock<(String, Vec<u8>)> = OnceLock::new();
    let (html, gzip) = RENDERED.get_or_init(|| {
        // So that nothing in a name is taken for a placeholder.
        let text = |name: &str| escape(name).replace('{', "&#123;");
        let html = TEMPLATE
            .replace("{{base}}", site.url.base_path())
            .replace("{{origin}}", site.url.origin())
            .replace("{{cookies}}", &(site.mode == SessionMode::Cookie).to_string())
            .replace("{{name}}", &text(&site.app_name))
            .replace("{{title}}", &text(&name.0));
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        let gzip = encoder.write_all(html.as_bytes()).and_then(|()| encoder.finish());
        (html, gzip.unwrap_or_default())
    });
    Asset {
        name: "",
        media_type: "text/html; charset=utf-8",
        plain: html.as_bytes(),
        gzip,
        brotli: &[],
    }
}
