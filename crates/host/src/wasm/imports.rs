//! What components may import: WASI, Spin's variables, and the key-value store.

use super::instance::State;
use crate::Store;
use std::sync::Arc;
use wasmtime::{
    Engine, Result, StoreContextMut,
    component::{Accessor, ComponentType, Linker, Lower, Resource, ResourceType},
};

/// There is one store, so a handle needs no contents.
struct Handle;

#[derive(ComponentType, Lower)]
#[component(variant)]
#[expect(dead_code, reason = "the cases must match Spin's interface")]
enum VariableError {
    #[component(name = "invalid-name")]
    InvalidName(String),
    #[component(name = "undefined")]
    Undefined(String),
    #[component(name = "provider")]
    Provider(String),
    #[component(name = "other")]
    Other(String),
}

#[derive(ComponentType, Lower)]
#[component(variant)]
#[expect(dead_code, reason = "the cases must match Spin's interface")]
enum StoreError {
    #[component(name = "store-table-full")]
    TableFull,
    #[component(name = "no-such-store")]
    NoSuchStore,
    #[component(name = "access-denied")]
    AccessDenied,
    #[component(name = "other")]
    Other(String),
}

#[derive(ComponentType, Lower)]
#[component(variant)]
#[expect(dead_code, reason = "the cases must match WASI's interface")]
enum BucketError {
    #[component(name = "no-such-store")]
    NoSuchStore,
    #[component(name = "access-denied")]
    AccessDenied,
    #[component(name = "other")]
    Other(String),
}

pub fn linker(engine: &Engine) -> Result<Linker<State>> {
    let mut linker = Linker::new(engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    wasmtime_wasi::p3::add_to_linker(&mut linker)?;
    wasmtime_wasi_http::p3::add_to_linker(&mut linker)?;
    add_variables(&mut linker)?;
    add_store(&mut linker)?;
    add_counters(&mut linker)?;
    Ok(linker)
}

fn add_variables(linker: &mut Linker<State>) -> Result<()> {
    linker.instance("spin:variables/variables@3.0.0")?.func_wrap_concurrent(
        "get",
        |accessor, (name,): (String,)| {
            Box::pin(async move {
                let value = accessor
                    .with(|mut access| access.data_mut().grants.variables.get(&name).cloned());
                Ok((value.ok_or(VariableError::Undefined(name)),))
            })
        },
    )
}

fn open(state: &State, label: &str) -> Option<Resource<Handle>> {
    (state.grants.may_use_store && label == "default").then(|| Resource::new_own(0))
}

fn store(accessor: &Accessor<State>) -> Arc<Store> {
    accessor.with(|mut access| access.data_mut().grants.store.clone())
}

fn answer<T>(outcome: anyhow::Result<T>) -> Result<(Result<T, StoreError>,)> {
    Ok((outcome.map_err(|error| StoreError::Other(format!("{error:#}"))),))
}

fn add_store(linker: &mut Linker<State>) -> Result<()> {
    let mut api = linker.instance("spin:key-value/key-value@3.0.0")?;
    api.resource("store", ResourceType::host::<Handle>(), |_, _| Ok(()))?;
    api.func_wrap_concurrent("[static]store.open", |accessor, (label,): (String,)| {
        Box::pin(async move {
            Ok((accessor
                .with(|mut access| open(access.data_mut(), &label))
                .ok_or(StoreError::AccessDenied),))
        })
    })?;
    api.func_wrap_concurrent(
        "[method]store.get",
        |accessor, (_, key): (Resource<Handle>, String)| {
            Box::pin(async move { answer(store(accessor).get(&key).await) })
        },
    )?;
    api.func_wrap_concurrent(
        "[method]store.set",
        |accessor, (_, key, value): (Resource<Handle>, String, Vec<u8>)| {
            Box::pin(async move { answer(store(accessor).set(&key, &value).await) })
        },
    )?;
    api.func_wrap_concurrent(
        "[method]store.delete",
        |accessor, (_, key): (Resource<Handle>, String)| {
            Box::pin(async move { answer(store(accessor).delete(&key).await) })
        },
    )
}

fn add_counters(linker: &mut Linker<State>) -> Result<()> {
    let mut api = linker.instance("wasi:keyvalue/store@0.2.0-draft2")?;
    api.resource("bucket", ResourceType::host::<Handle>(), |_, _| Ok(()))?;
    api.func_wrap("open", |context: StoreContextMut<State>, (label,): (String,)| {
        Ok((open(context.data(), &label).ok_or(BucketError::AccessDenied),))
    })?;
    linker.instance("wasi:keyvalue/atomics@0.2.0-draft2")?.func_wrap_async(
        "increment",
        |context: StoreContextMut<State>, (_, key, delta): (Resource<Handle>, String, i64)| {
            let store = context.data().grants.store.clone();
            Box::new(async move {
                Ok((store
                    .increment(&key, delta)
                    .await
                    .map_err(|e| BucketError::Other(format!("{e:#}"))),))
            })
        },
    )
}
