//! Chains middleware in front of a component, as `dependencies.middleware` does in Spin.

use anyhow::Result;
use wac_graph::{CompositionGraph, EncodeOptions, types::Package};

const HANDLER: &str = "wasi:http/handler@0.3.0";

/// `layers` runs from the first to see a request to the component that answers it.
pub fn chain(mut layers: Vec<Vec<u8>>) -> Result<Vec<u8>> {
    if let [_] = *layers {
        return Ok(layers.swap_remove(0));
    }
    let mut graph = CompositionGraph::new();
    let mut handler = None;
    for (index, bytes) in layers.into_iter().enumerate().rev() {
        let package =
            Package::from_bytes(&format!("layer{index}"), None, bytes, graph.types_mut())?;
        let package = graph.register_package(package)?;
        let instance = graph.instantiate(package);
        if let Some(next) = handler {
            graph.set_instantiation_argument(instance, HANDLER, next)?;
        }
        handler = Some(graph.alias_instance_export(instance, HANDLER)?);
    }
    if let Some(outermost) = handler {
        graph.export(outermost, HANDLER)?;
    }
    Ok(graph.encode(EncodeOptions::default())?)
}
