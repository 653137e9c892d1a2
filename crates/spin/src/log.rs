//! Tells the core's log the time, the tenant and the route.

use crate::{Spin, settings};
use curfew_core::{
    error::excerpt,
    log::{PLACE, Place},
    platform::Clock,
    settings::{FromVariables, PublicUrl, Variables},
};
use std::sync::OnceLock;

/// As it was typed. It is parsed only when there is something to log.
static PUBLIC_URL: OnceLock<String> = OnceLock::new();

/// `route` must hold no secret, so it has no query.
pub async fn begin_log(route: &str) {
    curfew_executor::set_label(route);
    if PLACE.get().is_none() {
        // An older manifest does not grant it to every component.
        _ = settings::own("public_url", &PUBLIC_URL).await;
        PLACE.get_or_init(|| place);
    }
}

fn place() -> Place {
    let mut variables = Variables::default();
    variables.set("public_url", PUBLIC_URL.get().cloned().unwrap_or_default());
    Place {
        at: Spin.now(),
        tenant: PublicUrl::parse(&variables).ok().map(|url| url.as_str().to_owned()),
        route: excerpt(&curfew_executor::label(), 200),
    }
}
