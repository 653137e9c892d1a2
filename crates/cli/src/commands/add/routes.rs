//! Where Curfew's routes go among the app's, and which of them collide.

use anyhow::{Result, ensure};
use curfew_manifest::{Manifest, Node};
use curfew_schema::Page;

const EVERYTHING: &str = "/...";

/// A route as Spin reads it.
struct Route<'a> {
    segments: Vec<&'a str>,
    is_prefix: bool,
}

impl<'a> Route<'a> {
    fn parse(text: &'a str) -> Self {
        let stem = text.strip_suffix("/...").or_else(|| text.strip_suffix("/*"));
        let segments = stem.unwrap_or(text).split('/').filter(|segment| !segment.is_empty());
        Self { segments: segments.collect(), is_prefix: stem.is_some() }
    }

    /// Whether it would match the other's own path, were it alone.
    fn covers(&self, other: &Route) -> bool {
        let (own, others) = (self.segments.len(), other.segments.len());
        let mut pairs = self.segments.iter().zip(&other.segments);
        (own == others || (self.is_prefix && own < others))
            && pairs.all(|(own, other)| own == other || own.starts_with(':'))
    }

    /// Whether this route of Curfew's is plainly about the same paths as the app's: they are equal, the
    /// app's lies within it, or the app has the very folder that it is in, such as `/api/v1/auth/...`.
    fn collides(&self, apps: &Route, base: &Route) -> bool {
        let folder = self.segments.split_last().map(|(_, folder)| folder);
        let folder = folder.filter(|folder| !folder.is_empty() && *folder != base.segments);
        self.segments == apps.segments
            || if self.is_prefix {
                apps.segments.starts_with(&self.segments)
            } else {
                apps.is_prefix && folder == Some(&apps.segments)
            }
    }
}

/// Each public route, with its trigger.
fn public(app: &Manifest) -> Vec<(&str, Node<'_>)> {
    let triggers = app.triggers().into_iter();
    triggers.filter_map(|trigger| Some((trigger.public_route()?, trigger))).collect()
}

/// A component's public routes.
pub fn of<'a>(app: &'a Manifest, component: &Node) -> Vec<&'a str> {
    app.triggers_of(component).iter().filter_map(Node::public_route).collect()
}

/// Whether one of `routes` is a shipped one, below any base path.
pub fn has_any(routes: &[&str], shipped: &[&str]) -> bool {
    let mut telling = shipped
        .iter()
        .filter(|own| own.starts_with("/api/v1/auth/") || own.starts_with("/curfew/"));
    telling.any(|own| routes.iter().any(|route| route.ends_with(own)))
}

pub struct Layout<'a> {
    base: &'a str,
    /// What is put before each route. Spin's routes cannot use variables.
    prefixes: Vec<&'a str>,
    /// A sign-in ends at the home page, so Curfew's stands in if the app has none.
    needs_home: bool,
}

impl<'a> Layout<'a> {
    pub fn new(app: &Manifest, guarded: &[&str], base: &'a str) -> Self {
        let below = Route::parse(base).segments;
        let may_be_stripped =
            guarded.iter().any(|route| !Route::parse(route).segments.starts_with(&below));
        let prefixes = if may_be_stripped { vec![base, ""] } else { vec![base] };
        let has_home = public(app).iter().any(|(route, _)| {
            prefixes.iter().any(|home| Route::parse(route).covers(&Route::parse(home)))
        });
        Self { base, prefixes, needs_home: !has_home }
    }

    /// The routes that one of the shipped manifest's becomes.
    pub fn place(&self, route: &str) -> Vec<String> {
        let mut routes =
            if route == EVERYTHING { Page::routes_beside_an_app().collect() } else { vec![route] };
        routes.extend((route == EVERYTHING && self.needs_home).then_some("/"));
        let spell = |route| self.prefixes.iter().map(move |prefix| format!("{prefix}{route}"));
        routes.into_iter().flat_map(spell).collect()
    }

    /// Fails if routes collide. Otherwise it says what the app gives up, and what stays open.
    pub fn check(&self, app: &Manifest, shipped: &[&str], guarded: &str) -> Result<Vec<String>> {
        let ours: Vec<String> = shipped.iter().flat_map(|route| self.place(route)).collect();
        let base = Route::parse(self.base);
        let (mut collisions, mut notes, mut open) = (Vec::new(), Vec::new(), Vec::new());
        for (text, trigger) in public(app) {
            let route = Route::parse(text);
            if let Some(own) = ours.iter().find(|own| Route::parse(own).collides(&route, &base)) {
                let place = app.place(&trigger);
                collisions.push(format!("{place}: the route {text} collides with Curfew's {own}."));
            }
            let mut taken: Vec<&str> = Vec::new();
            for own in ours.iter().filter(|own| route.covers(&Route::parse(own))) {
                let own =
                    own.find("/api/v1/auth/").map_or(own.as_str(), |_| "some of /api/v1/auth/...");
                if !taken.contains(&own) {
                    taken.push(own);
                }
            }
            if !taken.is_empty() {
                notes.push(format!("Within {text}, Curfew now answers {}.", taken.join(", ")));
            }
            if trigger.get("component").is_none_or(|name| name.text() != guarded) {
                open.push(text);
            } else if !route.covers(&base) && !route.segments.starts_with(&base.segments) {
                notes.push(format!(
                    "The cookies are sent only below {0}, so {text} needs a proxy that strips {0}.",
                    self.base
                ));
            }
        }
        ensure!(
            collisions.is_empty(),
            "{}\nMove the app's route, or put the app behind a reverse proxy (docs/protect.md).",
            collisions.join("\n")
        );
        if !open.is_empty() {
            notes.push(format!("These routes are not guarded: {}.", open.join(", ")));
        }
        Ok(notes)
    }
}
