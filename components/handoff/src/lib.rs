//! Signs people in to the hosts of `app_origins`, and leads from there to the sign-out.

use curfew_core::{
    Result,
    http::{Request, Response, no_such_route},
    settings::Apps,
};
use curfew_spin::{self as spin, Incoming, settings};

curfew_spin::serve!(route);

async fn route(request: Request, _: Incoming) -> Result<Response> {
    let (gate, apps) = (spin::gate().await?, settings::get::<Apps>().await?);
    request.require_method("GET")?;
    let (tenant, hosts) = (&gate.site.url, request.headers("x-forwarded-host"));
    let app = apps.at(&hosts);
    // So that an app can have the same links on the tenant's own host.
    let is_home = hosts.iter().all(|host| tenant.is_at(host));
    let outcome = match (tenant.route(request.path()), &app) {
        ("/api/v1/auth/handoff", _) => gate.hand_off(&request, apps).await,
        ("/curfew/login", Ok(app)) => Ok(gate.leave_app_to_sign_in(&request, app)),
        ("/curfew/callback", Ok(app)) => gate.enter_app(&request, app).await,
        ("/curfew/logout", Ok(app)) => gate.leave_app_to_sign_out(&request, app),
        ("/curfew/logout", Err(_)) if is_home => Ok(Response::redirect(tenant.join("/logout"))),
        ("/curfew/login", Err(_)) if is_home && !hosts.is_empty() => {
            let target = request.parameter("return_to").unwrap_or_default();
            Ok(Response::redirect(gate.sign_in_url(None, &target)))
        }
        (_, Err(error)) => Err(error.clone()),
        _ => Err(no_such_route()),
    };
    match outcome {
        Err(error) => Ok(spin::explain(gate.site, app.ok(), &request, error).await),
        answer => answer,
    }
}
