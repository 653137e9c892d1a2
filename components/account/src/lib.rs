//! A person's own devices, and what administrators see and do.

use curfew_core::{
    Code, Result,
    audit::{Action, Filter, Trail},
    gate::Gate,
    http::{Request, Response, decode_segment, no_such_route},
    session::{LiveSession, Scope},
    store::Keys,
    subject::Subject,
};
use curfew_spin::{self as spin, Incoming, Spin};
use serde_json::json;

const DEFAULT_PAGE: usize = 50;
const MAX_PAGE: usize = 1000;
const MAX_QUERY_BYTES: usize = 1024;

curfew_spin::serve!(route);

async fn route(request: Request, incoming: Incoming) -> Result<Response> {
    let gate = spin::gate().await?;
    incoming.body(&request).await?;
    let path = gate.site.url.route(request.path()).strip_prefix("/api/v1/").unwrap_or_default();
    // Split before decoding: a provider's subject may hold a slash.
    let segments: Vec<&str> = path.split('/').collect();
    let admit = async |method, role: Option<&str>| {
        request.require_method(method)?;
        let session = gate.authenticate(&request).await?;
        role.map_or(Ok(()), |role| session.require_role(role)).map(|()| session)
    };
    match *segments {
        ["auth", "sessions"] => {
            let me = admit("GET", None).await?;
            list(gate, me.subject(), &me).await
        }
        ["auth", "sessions", id] => {
            let me = admit("DELETE", None).await?;
            end_one(gate, me.subject(), id, &me, &request).await
        }
        ["admin", "users"] => {
            admit("GET", Some("admin")).await?;
            let query = request
                .parameter("q")
                .filter(|q| !q.trim().is_empty() && q.len() <= MAX_QUERY_BYTES);
            let why = "`q` must be a whole username, address or subject, of at most 1,024 bytes.";
            let query = query.ok_or_else(|| Code::InvalidRequest.because(why))?;
            let users = gate.sessions().find_people(&query, gate.users).await?;
            Ok(Response::json(200, &json!({ "users": users })))
        }
        ["admin", "users", user, "sessions"] => {
            let admin = admit("GET", Some("admin")).await?;
            list(gate, &subject(&decode_segment(user))?, &admin).await
        }
        ["admin", "users", user, "sessions", id] => {
            let admin = admit("DELETE", Some("admin")).await?;
            end_one(gate, &subject(&decode_segment(user))?, id, &admin, &request).await
        }
        ["admin", "users", user, "logout"] => {
            let admin = admit("POST", Some("admin")).await?;
            let caller = spin::caller(&request).await?;
            let user = subject(&decode_segment(user))?;
            let ended = gate.sessions().end_all(&user, gate.users, &admin, &caller).await?;
            let answer = Response::signed_out((ended > 0).then_some(Scope::Everywhere));
            Ok(answer.header("curfew-sessions-ended", ended.to_string()))
        }
        ["admin", "audit"] => {
            admit("GET", Some("admin")).await?;
            let trail = Trail::new(&Spin, Keys::new(&gate.site.url));
            Ok(Response::json(200, &trail.page(&filter(&request)?).await?))
        }
        _ => Err(no_such_route()),
    }
}

async fn list(gate: &Gate<'_, Spin>, subject: &Subject, viewer: &LiveSession) -> Result<Response> {
    let sessions = gate.sessions().list(subject, gate.users, viewer).await?;
    Ok(Response::json(200, &json!({ "sessions": sessions })))
}

async fn end_one(
    gate: &Gate<'_, Spin>,
    subject: &Subject,
    id: &str,
    by: &LiveSession,
    request: &Request,
) -> Result<Response> {
    gate.sessions().end_one(subject, id, by, &spin::caller(request).await?).await?;
    Ok(Response::empty(204))
}

fn subject(text: &str) -> Result<Subject> {
    let why = "A subject is `user:<username>` or `user:oidc:<the provider's sub>`.";
    Subject::parse(text).ok_or_else(|| Code::InvalidRequest.because(why))
}

fn filter(request: &Request) -> Result<Filter> {
    fn read<T>(
        request: &Request,
        name: &str,
        what: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let wrong = || Code::InvalidRequest.because(format!("`{name}` must be {what}."));
        request.parameter(name).map(|text| parse(&text).ok_or_else(wrong)).transpose()
    }
    let action = |text: &str| serde_json::from_value::<Action>(text.into()).ok();
    let limit =
        read(request, "limit", "a number above 0", |text| text.parse().ok().filter(|n| *n > 0))?;
    Ok(Filter {
        subject: request.parameter("subject").as_deref().map(subject).transpose()?,
        action: read(request, "action", "an action of the audit trail, such as `logout`", action)?,
        before: read(request, "before", "an event's `id`, or a time in milliseconds", |t| {
            t.parse().ok()
        })?,
        limit: limit.unwrap_or(DEFAULT_PAGE).min(MAX_PAGE),
    })
}
