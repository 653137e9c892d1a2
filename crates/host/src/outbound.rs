//! Outgoing HTTP, to the origins in `allowed_outbound_hosts` alone.

use anyhow::{Context, Result, ensure};
use http_body_util::BodyExt;
use hyper::{Request, Response};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{self, connect::HttpConnector},
    rt::TokioExecutor,
};
use rustls::{ClientConfig, RootCertStore};
use url::{Origin, Url};
use wasmtime_wasi_http::{Error, RequestOptions, WasiBody, WasiHttpHooks};

type Client = legacy::Client<HttpsConnector<HttpConnector>, WasiBody>;
type Transfer = Box<dyn Future<Output = Result<(), Error>> + Send>;

/// The cryptography for TLS, which the `curfew` command uses too.
#[expect(deprecated, reason = "the alternative, aws-lc, adds minutes of C to a first build")]
pub fn tls_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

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

#[derive(Clone)]
pub struct Outbound {
    client: Client,
    allowed: Vec<Origin>,
}

impl Outbound {
    pub fn new(hosts: &[String]) -> Result<Self> {
        let mut allowed = Vec::new();
        for host in hosts.iter().map(|host| host.trim()).filter(|host| !host.is_empty()) {
            let url = Url::parse(host).ok().filter(|url| url.path() == "/" && !host.contains('*'));
            ensure!(url.is_some(), "an allowed outbound host must be a plain origin, not {host}");
            allowed.extend(url.map(|url| url.origin()));
        }
        let is_https =
            |origin: &Origin| matches!(origin, Origin::Tuple(scheme, ..) if scheme == "https");
        Ok(Self { client: client(allowed.iter().any(is_https))?, allowed })
    }
}

impl WasiHttpHooks for Outbound {
    fn send_request(
        &mut self,
        request: Request<WasiBody>,
        _: Option<RequestOptions>,
        _: Transfer,
    ) -> Box<dyn Future<Output = Result<(Response<WasiBody>, Transfer), Error>> + Send> {
        let allowed = Url::parse(&request.uri().to_string())
            .is_ok_and(|url| self.allowed.contains(&url.origin()));
        let client = self.client.clone();
        Box::new(async move {
            if !allowed {
                return Err(Error::HttpRequestDenied);
            }
            let response = client.request(request).await.map_err(|_| Error::ConnectionRefused)?;
            let done: Transfer = Box::new(async { Ok(()) });
            Ok((response.map(|body| body.map_err(Error::from).boxed_unsync()), done))
        })
    }
}
