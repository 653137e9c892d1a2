//! Outgoing HTTP, to the origins in `allowed_outbound_hosts` alone: on the network, or in the app.

use super::instance::{self, Handler};
use crate::tls_provider;
use anyhow::{Context, Result, ensure};
use http_body_util::BodyExt;
use hyper::{Request, Response};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{self, connect::HttpConnector},
    rt::TokioExecutor,
};
use rustls::{ClientConfig, RootCertStore};
use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};
use url::{Origin, Url};
use wasmtime_wasi_http::{Error, RequestOptions, WasiBody, WasiHttpHooks};

type Client = legacy::Client<HttpsConnector<HttpConnector>, WasiBody>;
type Transfer = Box<dyn Future<Output = Result<(), Error>> + Send>;

/// A machine with no root certificates can still serve an app that calls nothing over TLS.
fn client(needs_tls: bool) -> Result<Client> {
    let builder = HttpsConnectorBuilder::new();
    let tls = if needs_tls {
        builder.with_provider_and_platform_verifier(tls_provider()).context(
            "this machine has no root certificates; install ca-certificates, or set SSL_CERT_FILE",
        )?
    } else {
        let config = ClientConfig::builder_with_provider(tls_provider().into())
            .with_safe_default_protocol_versions()?;
        builder.with_tls_config(
            config.with_root_certificates(RootCertStore::empty()).with_no_client_auth(),
        )
    };
    // With no idle connections, none can turn out to be closed in the middle of a sign-in.
    Ok(legacy::Client::builder(TokioExecutor::new())
        .pool_max_idle_per_host(0)
        .build(tls.https_or_http().enable_http1().build()))
}

/// What the components of an app share.
#[derive(Default)]
pub struct Network {
    /// Without and with root certificates, which are slow to read.
    clients: [Option<Client>; 2],
    private: Arc<OnceLock<BTreeMap<String, Handler>>>,
    wanted: Vec<String>,
}

impl Network {
    pub fn outbound(&mut self, hosts: &[String]) -> Result<Outbound> {
        let mut allowed = Vec::new();
        for host in hosts.iter().map(|host| host.trim()).filter(|host| !host.is_empty()) {
            let url = Url::parse(host).ok().filter(|url| url.path() == "/" && !host.contains('*'));
            let url = url.with_context(|| {
                format!("an allowed outbound host must be a plain origin, not {host}")
            })?;
            self.wanted.extend(component_at(&url).map(str::to_owned));
            allowed.push(url.origin());
        }
        let is_https =
            |origin: &Origin| matches!(origin, Origin::Tuple(scheme, ..) if scheme == "https");
        let needs_tls = allowed.iter().any(is_https);
        let [plain, with_roots] = &mut self.clients;
        let client = match if needs_tls { with_roots } else { plain } {
            Some(client) => client.clone(),
            empty => empty.insert(client(needs_tls)?).clone(),
        };
        Ok(Outbound { client, allowed, private: self.private.clone() })
    }

    /// Lets components call those that have a private route.
    pub fn connect(self, private: BTreeMap<String, Handler>) -> Result<()> {
        for name in self.wanted {
            ensure!(
                private.contains_key(&name),
                "on the embedded host, {name}.spin.internal must be a component with a private route"
            );
        }
        self.private.get_or_init(|| private);
        Ok(())
    }
}

fn cause_of(error: &(dyn std::error::Error + 'static)) -> Error {
    let io = error.downcast_ref::<std::io::Error>();
    if io.is_some_and(|error| error.kind() == std::io::ErrorKind::ConnectionRefused) {
        return Error::ConnectionRefused;
    }
    // Its `source` skips the error that it wraps.
    let wrapped = io.and_then(|error| error.get_ref());
    match (error.downcast_ref::<rustls::Error>(), wrapped) {
        (Some(rustls::Error::InvalidCertificate(_)), _) => Error::TlsCertificateError,
        (Some(_), _) => Error::TlsProtocolError,
        (None, Some(inner)) => cause_of(inner),
        (None, None) => error.source().map_or(Error::DestinationUnavailable, cause_of),
    }
}

fn component_at(url: &Url) -> Option<&str> {
    url.domain()?.strip_suffix(".spin.internal")
}

#[derive(Clone)]
pub struct Outbound {
    client: Client,
    allowed: Vec<Origin>,
    private: Arc<OnceLock<BTreeMap<String, Handler>>>,
}

impl WasiHttpHooks for Outbound {
    fn send_request(
        &mut self,
        request: Request<WasiBody>,
        _: Option<RequestOptions>,
        _: Transfer,
    ) -> Box<dyn Future<Output = Result<(Response<WasiBody>, Transfer), Error>> + Send> {
        let url = Url::parse(&request.uri().to_string()).ok();
        let url = url.filter(|url| self.allowed.contains(&url.origin()));
        let (client, private) = (self.client.clone(), self.private.clone());
        Box::new(async move {
            let url = url.ok_or(Error::HttpRequestDenied)?;
            let response = match component_at(&url).and_then(|name| private.get()?.get(name)) {
                Some(handler) => instance::call(handler, request).await,
                None => {
                    let response = client.request(request).await;
                    let response = response.map_err(|error| cause_of(&error))?;
                    response.map(|body| body.map_err(Error::from).boxed_unsync())
                }
            };
            let done: Transfer = Box::new(async { Ok(()) });
            Ok((response, done))
        })
    }
}
