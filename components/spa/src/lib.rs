//! Serves the pages and the browser client, which are built in.

mod asset;
mod brand;
mod page;

use curfew_core::{
    Result,
    http::{Request, Response, no_such_route},
    settings::Site,
};
use curfew_schema::PAGES;
use curfew_spin::{Incoming, settings};

curfew_spin::serve!(route);

async fn route(request: Request, _: Incoming) -> Result<Response> {
    let site: &Site = settings::get().await?;
    let route = site.url.route(request.path()).trim_end_matches('/');
    if let Some(asset) = route.strip_prefix("/curfew/").and_then(asset::find) {
        request.require_method("GET")?;
        return Ok(asset.answer(&request));
    }
    let is_page = PAGES.iter().any(|page| page.route.trim_end_matches('/') == route);
    if is_page || ["/curfew/logo", "/curfew/accent.css"].contains(&route) {
        request.require_method("GET")?;
        return match route {
            "/curfew/logo" => brand::logo(&request).await,
            "/curfew/accent.css" => Ok(brand::accent(&request).await),
            _ => Ok(page::answer(site, settings::get().await?, &request)),
        };
    }
    let is_api = route == "/api" || route.starts_with("/api/");
    if is_api || !request.is_navigation() {
        return Err(no_such_route());
    }
    Ok(page::not_found(site, settings::get().await?))
}
