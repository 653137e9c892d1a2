//! Spin's routing: an exact route wins, and then the longest that ends in `/...`.

use anyhow::{Result, ensure};

pub struct Routes<T>(Vec<Route<T>>);

struct Route<T> {
    path: String,
    is_prefix: bool,
    target: T,
}

impl<T> Routes<T> {
    pub fn new(routes: Vec<(&str, T)>) -> Result<Self> {
        let mut parsed = Vec::new();
        for (route, target) in routes {
            ensure!(!route.contains("/:"), "the embedded host has no named segments: {route}");
            let prefix = route.strip_suffix("/...");
            let path = prefix.unwrap_or(route).trim_end_matches('/').to_owned();
            parsed.push(Route { path, is_prefix: prefix.is_some(), target });
        }
        Ok(Self(parsed))
    }

    pub fn find(&self, path: &str) -> Option<&T> {
        let matches = |route: &&Route<T>| match path.trim_end_matches('/').strip_prefix(&route.path)
        {
            Some(rest) => rest.is_empty() || (route.is_prefix && rest.starts_with('/')),
            None => false,
        };
        let best =
            self.0.iter().filter(matches).max_by_key(|route| (route.path.len(), !route.is_prefix));
        best.map(|route| &route.target)
    }
}
