//! The pages that the `spa` component serves.

pub struct Page {
    pub route: &'static str,
    /// The module of `static/pages` that shows it.
    pub module: &'static str,
}

pub const PAGES: &[Page] = &[
    Page { route: "/", module: "dashboard" },
    Page { route: "/login", module: "login" },
    Page { route: "/logout", module: "logout" },
    Page { route: "/oidc/callback", module: "callback" },
    Page { route: "/account", module: "dashboard" },
    Page { route: "/sessions", module: "sessions" },
    Page { route: "/admin", module: "admin" },
];

impl Page {
    /// The routes that Curfew takes on a host that it shares with an app. There `/` is the app's.
    pub fn routes_beside_an_app() -> impl Iterator<Item = &'static str> {
        PAGES.iter().map(|page| page.route).filter(|route| *route != "/")
    }
}
