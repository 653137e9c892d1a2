//! Instances of one component, reused as Spin reuses them by default.

use super::outbound::Outbound;
use crate::Store;
use hyper::{Request, Response, StatusCode};
use std::{
    collections::BTreeMap,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::{Duration, Instant},
};
use tokio::time::Sleep;
use wasmtime::{
    Result, StoreContextMut,
    component::{GuestTaskId, ResourceTable},
};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{
    WasiBody, WasiHttpCtx, WasiHttpCtxView, WasiHttpView,
    handler::{
        HandlerState, Instance, Proxy, ProxyHandler, ShouldAccept, WorkerExpiration, WorkerState,
        WorkerStatus,
    },
    p3::bindings::ServicePre,
};

const REQUESTS_IN_ALL: usize = 128;
const REQUESTS_AT_ONCE: usize = 16;
const IDLE_LIMIT: Duration = Duration::from_secs(1);

/// What the manifest gives a component.
pub struct Grants {
    pub variables: BTreeMap<String, String>,
    pub may_use_store: bool,
    pub store: Arc<Store>,
    pub outbound: Outbound,
}

pub struct State {
    pub grants: Arc<Grants>,
    outbound: Outbound,
    wasi: WasiCtx,
    http: WasiHttpCtx,
    table: ResourceTable,
}

impl WasiView for State {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

impl WasiHttpView for State {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView { ctx: &mut self.http, table: &mut self.table, hooks: &mut self.outbound }
    }
}

pub type Handler = ProxyHandler<Factory>;

pub async fn call(handler: &Handler, request: Request<WasiBody>) -> Response<WasiBody> {
    handler.handle((), request).await.unwrap_or_else(|error| {
        eprintln!("a request failed: {error:#}");
        bare(StatusCode::INTERNAL_SERVER_ERROR)
    })
}

pub fn bare(status: StatusCode) -> Response<WasiBody> {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

pub struct Factory {
    pub service: ServicePre<State>,
    pub grants: Arc<Grants>,
}

impl HandlerState for Factory {
    type StoreData = State;
    type WorkerExpiration = WhenIdle;
    type WorkerState = Reuse;

    async fn instantiate(&self) -> Result<Instance<State, WhenIdle, Reuse>> {
        let state = State {
            grants: self.grants.clone(),
            outbound: self.grants.outbound.clone(),
            wasi: WasiCtx::builder().inherit_stdout().inherit_stderr().build(),
            http: WasiHttpCtx::new(),
            table: ResourceTable::new(),
        };
        let mut store = wasmtime::Store::new(self.service.engine(), state);
        let proxy = Proxy::P3(self.service.instantiate_async(&mut store).await?);
        let expiration = WhenIdle(Box::pin(tokio::time::sleep(IDLE_LIMIT)));
        Ok(Instance { store, proxy, view: State::http, expiration, state: Reuse })
    }
}

pub struct WhenIdle(Pin<Box<Sleep>>);

impl WorkerExpiration for WhenIdle {
    fn poll(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        status: WorkerStatus,
        since: Instant,
    ) -> Poll<()> {
        if status != WorkerStatus::Idle {
            return Poll::Pending;
        }
        self.0.as_mut().reset((since + IDLE_LIMIT).into());
        self.0.as_mut().poll(cx)
    }
}

pub struct Reuse;

impl WorkerState for Reuse {
    type StoreData = State;
    type RequestData = ();

    fn should_accept_request(&self, at_once: usize, in_all: usize) -> ShouldAccept {
        match (at_once, in_all) {
            (_, REQUESTS_IN_ALL..) => ShouldAccept::Never,
            (REQUESTS_AT_ONCE.., _) => ShouldAccept::No,
            _ => ShouldAccept::Yes,
        }
    }

    fn on_request_start(
        &self,
        _: StoreContextMut<'_, State>,
        (): (),
        _: GuestTaskId,
    ) -> Pin<Box<dyn Future<Output = ()> + Send + Sync>> {
        Box::pin(std::future::pending())
    }

    fn drop(&self, _: wasmtime::Store<State>, result: Result<()>) {
        if let Err(error) = result {
            eprintln!("a component failed: {error:?}");
        }
    }
}
