//! HTTP for the commands. Each request has a deadline and a size limit, and follows no redirect.

use anyhow::{Result, anyhow};
use cookie::Cookie;
use curfew_core::{
    error::excerpt,
    oidc::{MAX_REDIRECTS, redirect_within},
    platform::{Answer, Call, MAX_ANSWER_BYTES},
};
use serde_json::Value;
use std::time::Duration;
use ureq::{
    Agent,
    http::{HeaderMap, Request},
    tls::{RootCerts, TlsConfig},
};
use url::Url;

pub struct Web(Agent);

pub struct Reply {
    pub answer: Answer,
    headers: HeaderMap,
}

impl Reply {
    pub fn status(&self) -> u16 {
        self.answer.status
    }

    fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        self.headers.get_all(name).iter().filter_map(|value| value.to_str().ok())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers(name).next()
    }

    /// The cookies that the answer sets.
    pub fn cookies(&self) -> impl Iterator<Item = Cookie<'_>> {
        self.headers("set-cookie").filter_map(|line| Cookie::parse(line).ok())
    }

    /// `null` if the body is not JSON.
    pub fn json(&self) -> Value {
        let body = &self.answer.body;
        serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body))
            .unwrap_or_default()
    }

    pub fn field(&self, name: &str) -> Option<String> {
        self.json().get(name)?.as_str().map(str::to_owned)
    }

    /// The status and the server's own explanation. Never the body, which may hold a secret.
    pub fn summary(&self) -> String {
        let explanation =
            ["error_description", "message", "error"].into_iter().find_map(|name| self.field(name));
        let explanation = explanation
            .filter(|_| self.status() >= 400)
            .map(|text| format!(" ({})", excerpt(&text, 600)));
        format!("{}{}", self.status(), explanation.unwrap_or_default())
    }
}

impl Web {
    pub fn new(deadline: Duration) -> Self {
        let config = Agent::config_builder()
            .timeout_global(Some(deadline))
            .http_status_as_error(false)
            .max_redirects(0)
            // A server may close an idle connection just as it is reused, and a check would fail.
            .max_idle_connections(0)
            .user_agent(concat!("curfew/", env!("CARGO_PKG_VERSION")))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build());
        Self(config.build().into())
    }

    pub fn get(&self, url: &str, headers: &[(&str, &str)]) -> Result<Reply> {
        self.send("GET", url, headers, None)
    }

    pub fn post(&self, url: &str, headers: &[(&str, &str)], body: &Value) -> Result<Reply> {
        self.send("POST", url, headers, Some(("application/json", body.to_string())))
    }

    /// One of the provider's documents, with redirects followed as the components follow them.
    pub fn document(&self, url: &Url) -> Result<Reply> {
        let (mut place, mut reply) = (url.clone(), self.get(url.as_str(), &[])?);
        for _ in 0..MAX_REDIRECTS {
            let Some(target) = redirect_within(&place, &reply.answer) else { break };
            (reply, place) = (self.get(target.as_str(), &[])?, target);
        }
        Ok(reply)
    }

    pub fn call(&self, call: Call) -> Result<Reply> {
        let headers: Vec<_> =
            call.authorization.iter().map(|value| ("authorization", value.as_str())).collect();
        let method = if call.form.is_some() { "POST" } else { "GET" };
        self.send(
            method,
            call.url.as_str(),
            &headers,
            call.form.map(|form| ("application/x-www-form-urlencoded", form)),
        )
    }

    pub fn json(
        &self,
        method: &str,
        url: &str,
        token: Option<&str>,
        body: Option<&Value>,
    ) -> Result<Reply> {
        let authorization = token.map(|token| format!("Bearer {token}"));
        let headers: Vec<_> =
            authorization.iter().map(|value| ("authorization", value.as_str())).collect();
        self.send(method, url, &headers, body.map(|body| ("application/json", body.to_string())))
    }

    fn send(
        &self,
        method: &str,
        url: &str,
        headers: &[(&str, &str)],
        body: Option<(&str, String)>,
    ) -> Result<Reply> {
        let exchange = || -> Result<Reply, ureq::Error> {
            let mut request = Request::builder().method(method).uri(url);
            if headers.iter().all(|(name, _)| *name != "accept") {
                request = request.header("accept", "application/json");
            }
            for (name, value) in headers {
                request = request.header(*name, *value);
            }
            let response = match body {
                Some((media_type, text)) => {
                    self.run(request.header("content-type", media_type).body(text)?)
                }
                None => self.run(request.body(())?),
            };
            let (head, mut body) = response?.into_parts();
            let body = body.with_config().limit(8 * MAX_ANSWER_BYTES as u64).read_to_vec()?;
            let location = head.headers.get("location").and_then(|value| value.to_str().ok());
            Ok(Reply {
                answer: Answer {
                    status: head.status.as_u16(),
                    location: location.map(str::to_owned),
                    body,
                },
                headers: head.headers,
            })
        };
        let place = url.split('?').next().unwrap_or(url);
        exchange().map_err(|error| match error {
            ureq::Error::Timeout(_) => anyhow!("{place} did not answer in time"),
            // The TLS library's error comes wrapped in others, so it is known by its words.
            other if is_about_trust(&other.to_string()) => anyhow!(
                "{place} has a certificate that is not trusted ({other}). If it is from a private CA, set SSL_CERT_FILE to a PEM file with that CA"
            ),
            other => anyhow!("{place} could not be reached ({other})"),
        })
    }

    /// A proxy from the environment cannot reach this machine's loopback, and would see plain HTTP.
    fn run(
        &self,
        request: Request<impl ureq::AsSendBody>,
    ) -> Result<ureq::http::Response<ureq::Body>, ureq::Error> {
        let is_local = Url::parse(&request.uri().to_string())
            .is_ok_and(|url| curfew_core::settings::is_loopback(&url));
        self.0.run(if is_local {
            self.0.configure_request(request).proxy(None).build()
        } else {
            request
        })
    }
}

fn is_about_trust(error: &str) -> bool {
    error.to_ascii_lowercase().contains("certificate")
}
