//! Loads the application and serves it until it is told to stop.

mod compose;
mod imports;
mod instance;
mod manifest;
mod outbound;
mod routes;

use self::{
    instance::{Factory, Grants, Handler, bare},
    manifest::{Manifest, Route, Trigger},
    outbound::Network,
    routes::Routes,
};
use crate::Store;
use anyhow::{Context, Result};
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
    /// The text of `spin.toml`, and the folder that its paths start from.
    pub manifest: String,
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
    let manifest = Manifest::parse(&manifest)?;
    let mut config = Config::new();
    // With no writable cache folder, starting is only slower.
    config.wasm_component_model_async(true).cache(Cache::new(CacheConfig::new()).ok());
    let engine = Engine::new(&config)?;
    let linker = imports::linker(&engine)?;
    let store = Arc::new(store);
    let mut network = Network::default();

    let mut start = |trigger: &Trigger, layers: &[&str]| -> Result<Handler> {
        let read = |name: &&str| {
            let path = folder.join(&manifest.component(name)?.source);
            std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
        };
        let compiled = Component::new(
            &engine,
            compose::chain(layers.iter().map(read).collect::<Result<_>>()?)?,
        )?;
        let component = manifest.component(&trigger.component)?;
        let expand = |template: &String| manifest.expand(template, &variables);
        let hosts: Vec<_> =
            component.allowed_outbound_hosts.iter().map(expand).collect::<Result<_>>()?;
        let granted = component
            .variables
            .iter()
            .map(|(name, template)| Ok((name.clone(), expand(template)?)));
        let grants = Grants {
            variables: granted.collect::<Result<_>>()?,
            may_use_store: !component.key_value_stores.is_empty(),
            store: store.clone(),
            outbound: network.outbound(&hosts)?,
        };
        let service = ServicePre::new(linker.instantiate_pre(&compiled)?)?;
        Ok(ProxyHandler::new(Factory { service, grants: Arc::new(grants) }))
    };

    let mut started: BTreeMap<Vec<&str>, Handler> = BTreeMap::new();
    let (mut routes, mut private) = (Vec::new(), BTreeMap::new());
    for trigger in &manifest.trigger.http {
        let middleware =
            trigger.dependencies.middleware.iter().map(|layer| layer.component.as_str());
        let layers: Vec<&str> = middleware.chain([trigger.component.as_str()]).collect();
        let handler = match started.get(&layers) {
            Some(handler) => handler.clone(),
            None => start(trigger, &layers)
                .with_context(|| format!("in the component `{}`", trigger.component))?,
        };
        started.insert(layers, handler.clone());
        match &trigger.route {
            Route::Path(path) => routes.push((path.as_str(), handler)),
            Route::Private { .. } => _ = private.insert(trigger.component.clone(), handler),
        }
    }
    network.connect(private)?;
    Routes::new(routes)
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
