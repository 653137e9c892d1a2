//! Loads the application and serves it until it is told to stop.

mod compose;
mod imports;
mod instance;
mod outbound;
mod routes;
mod supported;

use self::{
    instance::{Factory, Grants, Handler, bare},
    outbound::Network,
    routes::Routes,
    supported::component_of,
};
use crate::Store;
use anyhow::{Context, Result, ensure};
use curfew_manifest::{Manifest, Node, OUTBOUND_HOSTS, template};
use http_body_util::BodyExt;
use hyper::{
    Request, Response, StatusCode, body::Incoming, server::conn::http1, service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use std::{
    collections::BTreeMap, mem::ManuallyDrop, net::SocketAddr, path::PathBuf, sync::Arc,
    time::Duration,
};
use tokio::{net::TcpListener, runtime::Runtime};
use wasmtime::{Cache, CacheConfig, Config, Engine, component::Component};
use wasmtime_wasi_http::{WasiBody, handler::ProxyHandler, p3::bindings::ServicePre};

pub struct Options {
    pub manifest: Manifest,
    /// The folder that the manifest's paths start from.
    pub folder: PathBuf,
    pub variables: BTreeMap<String, String>,
    pub store: Store,
    pub listen: SocketAddr,
}

/// Returns on SIGTERM or Ctrl-C, and the process should then exit.
pub fn serve(options: Options) -> Result<()> {
    // Never shut down: wasmtime reports each instance that is dropped at work as a panic.
    ManuallyDrop::new(Runtime::new()?).block_on(serve_until_stopped(options))
}

async fn serve_until_stopped(options: Options) -> Result<()> {
    let listen = options.listen;
    let routes = Arc::new(load(options)?);
    let listener =
        TcpListener::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
    println!("Serving http://{}", listener.local_addr()?);
    tokio::spawn(accept(listener, routes));
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminate = signal(SignalKind::terminate())?;
        tokio::select! { _ = terminate.recv() => Ok(()), stop = tokio::signal::ctrl_c() => Ok(stop?) }
    }
    #[cfg(not(unix))]
    Ok(tokio::signal::ctrl_c().await?)
}

fn load(Options { manifest, folder, variables, store, .. }: Options) -> Result<Routes<Handler>> {
    supported::check(&manifest)?;
    let mut config = Config::new();
    // With no writable cache folder, starting is only slower.
    config.wasm_component_model_async(true).cache(Cache::new(CacheConfig::new()).ok());
    let engine = Engine::new(&config)?;
    let linker = imports::linker(&engine)?;
    let store = Arc::new(store);
    let mut network = Network::default();

    let mut start = |component: &Node, layers: &[Node]| -> Result<Handler> {
        let read = |layer: &Node| {
            let path = folder.join(layer.source().context("there is no `source`")?);
            std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
        };
        let compiled = Component::new(
            &engine,
            compose::chain(layers.iter().map(read).collect::<Result<_>>()?)?,
        )?;
        let expand = |line: &Node| expand(&manifest, line.text(), &variables);
        let hosts: Vec<_> =
            component.entries(OUTBOUND_HOSTS).iter().map(expand).collect::<Result<_>>()?;
        let lines = component.entries("variables");
        let granted = lines.iter().map(|line| Ok((line.name().to_owned(), expand(line)?)));
        let grants = Grants {
            variables: granted.collect::<Result<_>>()?,
            may_use_store: !component.entries("key_value_stores").is_empty(),
            store: store.clone(),
            outbound: network.outbound(&hosts)?,
        };
        let service = ServicePre::new(linker.instantiate_pre(&compiled)?)?;
        Ok(ProxyHandler::new(Factory { service, grants: Arc::new(grants) }))
    };

    let mut started: Vec<(Vec<Node>, Handler)> = Vec::new();
    let (mut routes, mut private) = (Vec::new(), BTreeMap::new());
    for trigger in manifest.triggers() {
        let component = component_of(&manifest, &trigger)?;
        let users = trigger.middleware().into_iter().chain([trigger.clone()]);
        let layers: Vec<_> =
            users.map(|user| component_of(&manifest, &user)).collect::<Result<_>>()?;
        let handler = match started.iter().find(|(others, _)| *others == layers) {
            Some((_, handler)) => handler.clone(),
            None => start(&component, &layers)
                .with_context(|| format!("in the component `{}`", component.name()))?,
        };
        started.push((layers, handler.clone()));
        match trigger.public_route() {
            Some(path) => routes.push((path, handler)),
            None => _ = private.insert(component.name().to_owned(), handler),
        }
    }
    network.connect(private)?;
    Routes::new(routes)
}

/// Fills each `{{ name }}` from `values`, or else from the variable's default.
fn expand(manifest: &Manifest, text: &str, values: &BTreeMap<String, String>) -> Result<String> {
    let value_of = |name: &str| values.get(name).map(String::as_str).or(manifest.default_of(name));
    for name in template::named_in(text) {
        ensure!(manifest.declares(name), "`{name}` is not in [variables]");
        ensure!(value_of(name).is_some(), "the variable `{name}` is required");
    }
    template::expand(text, value_of).context("a `{{` is not closed")
}

async fn accept(listener: TcpListener, routes: Arc<Routes<Handler>>) {
    loop {
        let Ok((stream, client)) = listener.accept().await else {
            // Out of file descriptors, most likely. Some will come free.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        _ = stream.set_nodelay(true);
        let routes = routes.clone();
        tokio::spawn(async move {
            let service = service_fn(|request| dispatch(&routes, request, client));
            _ = http1::Builder::new()
                .timer(TokioTimer::new())
                .serve_connection(TokioIo::new(stream), service)
                .await;
        });
    }
}

async fn dispatch(
    routes: &Routes<Handler>,
    mut request: Request<Incoming>,
    client: SocketAddr,
) -> Result<Response<WasiBody>> {
    let Some(handler) = routes.find(request.uri().path()) else {
        return Ok(bare(StatusCode::NOT_FOUND));
    };
    let host =
        request.headers().get("host").and_then(|host| host.to_str().ok()).unwrap_or("localhost");
    let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
    let Ok(uri) =
        hyper::Uri::builder().scheme("http").authority(host).path_and_query(target).build()
    else {
        return Ok(bare(StatusCode::BAD_REQUEST));
    };
    *request.uri_mut() = uri;
    // As in Spin, a client's own copy of this header stays, ahead of ours.
    request.headers_mut().append("spin-client-addr", client.to_string().try_into()?);

    let request = request.map(|body| body.map_err(Into::into).boxed_unsync());
    Ok(instance::call(handler, request).await)
}
