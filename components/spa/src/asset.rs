//! A file in its encodings, and the choice among them.

use curfew_core::{
    digest,
    http::{Request, Response},
};

/// An encoding that it lacks is empty.
pub struct Asset<'a> {
    pub name: &'a str,
    pub media_type: &'a str,
    pub plain: &'a [u8],
    pub gzip: &'a [u8],
    pub brotli: &'a [u8],
}

const ASSETS: &[Asset] = include!(concat!(env!("OUT_DIR"), "/assets.rs"));

pub fn find(name: &str) -> Option<&'static Asset<'static>> {
    ASSETS.iter().find(|asset| asset.name == name)
}

impl<'a> Asset<'a> {
    pub fn plain(media_type: &'a str, plain: &'a [u8]) -> Self {
        Self { name: "", media_type, plain, gzip: &[], brotli: &[] }
    }

    /// Names do not change between releases, so browsers must ask each time; the ETag makes it cheap.
    pub fn answer(&self, request: &Request) -> Response {
        let accepted = request.headers("accept-encoding").join(",").to_ascii_lowercase();
        let encodings = [("br", self.brotli), ("gzip", self.gzip)];
        let chosen = encodings
            .into_iter()
            .find(|(name, bytes)| !bytes.is_empty() && accepts(&accepted, name));
        let bytes = chosen.map_or(self.plain, |(_, bytes)| bytes);
        let etag = format!("\"{}\"", digest::fingerprint(bytes));
        let known = request.headers("if-none-match").iter().any(|tags| tags.contains(&etag));

        let mut response = if known { Response::empty(304) } else { self.with_body(200, bytes) };
        response.headers.retain(|(name, _)| *name != "cache-control");
        response.headers.extend(chosen.map(|(name, _)| ("content-encoding", name.to_owned())));
        response
            .header("cache-control", "no-cache")
            .header("vary", "accept-encoding")
            .header("etag", etag)
    }

    pub fn with_body(&self, status: u16, bytes: &[u8]) -> Response {
        Response { body: bytes.to_vec(), ..Response::empty(status) }
            .header("content-type", self.media_type)
            .header("x-content-type-options", "nosniff")
    }
}

/// RFC 9110 §12.5.3: a weight of zero refuses an encoding.
fn accepts(header: &str, encoding: &str) -> bool {
    header.split(',').any(|item| {
        let (name, weight) = item.split_once(';').unwrap_or((item, ""));
        let weight = weight.trim().strip_prefix("q=");
        name.trim() == encoding && weight.is_none_or(|q| q.contains(|c| ('1'..='9').contains(&c)))
    })
}
