//! Both ends of a call to one of our components that has a private route. They ask for no credential,
//! since only the components that the manifest allows can reach them.

use crate::{outbound, settings, wasip3::http::types::Method};
use curfew_core::{
    Code, Result,
    http::{Request, Response},
    settings::invalid,
};
use curfew_schema::PrivateComponent;
use std::{str::FromStr, sync::OnceLock};

// Headers, which the runtime does not trace, and which no URL from a provider can spell.
const ARGUMENT: &str = "curfew-argument";
const ANSWER: &str = "curfew-answer";

/// The variable that names a component, and its value once it has been read.
pub(crate) struct Private(&'static str, OnceLock<String>);

pub(crate) static COUNTER: Private = Private(PrivateComponent::COUNTER.variable, OnceLock::new());
pub(crate) static EXAMINER: Private = Private(PrivateComponent::EXAMINER.variable, OnceLock::new());
pub(crate) static HASHER: Private = Private(PrivateComponent::HASHER.variable, OnceLock::new());

impl Private {
    /// An older manifest names none.
    pub(crate) async fn is_named(&'static self) -> Result<bool> {
        Ok(settings::own(self.0, &self.1).await?.is_some())
    }

    /// The arguments must be printable ASCII. `None` if the component failed or could not be started.
    pub(crate) async fn call<T: FromStr>(
        &'static self,
        arguments: [String; 2],
    ) -> Result<Option<T>> {
        let denied = || invalid(self.0, "names no component that spin.toml lets this one call");
        let name = settings::own(self.0, &self.1).await?.ok_or_else(denied)?;
        // The path only names the route in its log.
        let url = format!("http://{name}.spin.internal/{name}").parse().map_err(|_| denied())?;
        let headers = arguments.map(|argument| (ARGUMENT, argument)).into();
        let response = outbound::request(&Method::Post, &url, headers, Vec::new()).await;
        let answer = response.map_err(|_| denied())?.get_headers().get(ANSWER).pop();
        Ok(answer.and_then(|text| str::from_utf8(&text).ok()?.parse().ok()))
    }
}

pub fn arguments<A: FromStr, B: FromStr>(request: &Request) -> Result<(A, B)> {
    let pair = <[String; 2]>::try_from(request.headers(ARGUMENT)).ok();
    pair.and_then(|[first, second]| first.parse().ok().zip(second.parse().ok()))
        .ok_or_else(|| Code::InvalidRequest.because("This call takes two other arguments."))
}

pub fn answer(value: impl ToString) -> Response {
    Response::empty(204).header(ANSWER, value.to_string())
}
