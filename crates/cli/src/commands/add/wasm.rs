//! Whether Spin can put middleware in front of a component.

use anyhow::{Context, Result, bail};
use curfew_manifest::Node;
use std::fs;
use wasmparser::{Parser, Payload};

const HANDLER: &str = "wasi:http/handler@0.3.0";
const ADVICE: &str = "Build it for WASI 0.3 (in Rust, with spin-sdk 7), or put the app behind a reverse proxy (docs/protect.md).";

/// Returns a note if the component's file is not here to be read.
pub fn check(component: &Node) -> Result<Option<String>> {
    let name = component.name();
    let Some(source) = component.source() else {
        return Ok(Some(format!(
            "`{name}` is not a local file, so it was not checked. If Spin finds no {HANDLER} in it, put the app behind a reverse proxy instead (docs/protect.md)."
        )));
    };
    let file = source.display();
    let bytes =
        fs::read(source).with_context(|| format!("cannot read {file}. Run `spin build` first"))?;
    let exports = exports(&bytes).ok().with_context(|| format!("{file} is not WebAssembly."))?;
    if exports.contains(&HANDLER) {
        return Ok(None);
    }
    let instead = exports.iter().find(|export| export.contains("http"));
    let instead = instead.map(|export| format!(" It exports {export}.")).unwrap_or_default();
    bail!(
        "The guard needs a component that exports {HANDLER}, and `{name}` does not.{instead}\n{ADVICE}"
    )
}

/// Those of the outermost component. A core module has none.
fn exports(bytes: &[u8]) -> wasmparser::Result<Vec<&str>> {
    let (mut names, mut depth) = (Vec::new(), 0);
    for payload in Parser::new(0).parse_all(bytes) {
        match payload? {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentExportSection(section) if depth == 1 => {
                for export in section {
                    names.push(export?.name.name);
                }
            }
            _ => {}
        }
    }
    Ok(names)
}
