//! Where a person goes after signing in. It never leaves our origin.

use crate::settings::{App, PublicUrl};
use serde::{Deserialize, Serialize};
use url::{Position, Url};

/// It travels in a cookie. The browser client keeps longer ones itself.
const MAX_BYTES: usize = 2048;
/// With a code beside it, this still fits the 8 KiB that proxies allow a request line.
const MAX_BYTES_IN_APP: usize = 4096;

/// A path from the root of our origin, with any query and fragment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ReturnTo(String);

impl ReturnTo {
    /// Takes a path, which is placed below the base path unless it is there already, or a whole URL
    /// on our origin. Anything else gives the app's home.
    pub fn parse(url: &PublicUrl, text: Option<&str>) -> Self {
        let resolved =
            text.and_then(|text| resolve(url.origin(), url.base_path(), text, MAX_BYTES));
        Self(resolved.unwrap_or_else(|| format!("{}/", url.base_path())))
    }

    /// The same on an app's host, where it travels in URLs and so may be longer.
    pub fn in_app(app: &App, text: Option<&str>) -> Self {
        let resolved = text.and_then(|text| resolve(app.origin(), "", text, MAX_BYTES_IN_APP));
        Self(resolved.unwrap_or_else(|| "/".to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn resolve(origin: &str, base: &str, text: &str, limit: usize) -> Option<String> {
    if text.len() > limit || text.contains(char::is_control) {
        return None;
    }
    // Parsed as a browser would, so that what is judged is what it will follow.
    let is_path = text.starts_with('/');
    let url = if is_path { Url::parse(origin).ok()?.join(text) } else { Url::parse(text) }.ok()?;
    if url[..Position::BeforePath] != *origin || url.path().starts_with("//") {
        return None;
    }
    let is_below =
        url.path().strip_prefix(base).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    let path =
        format!("{}{}", if is_path && !is_below { base } else { "" }, &url[Position::BeforePath..]);
    // In the cookie's JSON a backslash takes two bytes.
    (path.len() + path.matches('\\').count() <= limit).then_some(path)
}
