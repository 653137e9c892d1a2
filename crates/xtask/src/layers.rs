//! Keeps the layers that `docs/architecture.md` describes.

use anyhow::{Result, ensure};
use std::{
    fs,
    path::{Path, PathBuf},
};

const CORE: &str = "crates/core";
const EXECUTOR: &str = "crates/executor";

/// The core's modules. Each may import only those that come after it, so they form no cycle.
const ORDER: [&str; 16] = [
    "gate",
    "oidc",
    "password",
    "proof",
    "http",
    "session",
    "audit",
    "directory",
    "token",
    "store",
    "settings",
    "subject",
    "digest",
    "platform",
    "error",
    "log",
];
/// Tests may import anything.
const TEST_FILES: [&str; 5] = ["tests", "races", "testing", "invariants", "properties"];
const RUNTIME_CRATES: [&str; 5] = ["spin", "wasi", "wit-bindgen", "curfew-spin", "curfew-executor"];

pub fn check() -> Result<()> {
    let mut faults = Vec::new();
    for line in fs::read_to_string(Path::new(CORE).join("Cargo.toml"))?.lines() {
        if RUNTIME_CRATES.iter().any(|name| line.starts_with(name)) {
            faults.push(format!("{CORE} must know nothing of the runtime, but has `{line}`"));
        }
    }
    for folder in ["crates", "components"] {
        for path in sources(Path::new(folder))? {
            let found = faults_in(&path, &fs::read_to_string(&path)?);
            faults.extend(found.iter().map(|fault| format!("{} {fault}", path.display())));
        }
    }
    ensure!(faults.is_empty(), "the layers are broken:\n{}", faults.join("\n"));
    Ok(())
}

fn sources(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(sources(&path)?);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push(path);
        }
    }
    Ok(found)
}

fn faults_in(path: &Path, text: &str) -> Vec<String> {
    let code = without_tests_or_comments(text);
    let mut faults = Vec::new();
    let lifts_the_ban = |line: &str| {
        line.starts_with('#') && line.contains("unsafe_code") && !line.contains("forbid")
    };
    if !path.starts_with(EXECUTOR) && code.lines().any(lifts_the_ban) {
        faults.push(format!("allows unsafe code, which only {EXECUTOR} may"));
    }
    let Ok(inside) = path.strip_prefix(Path::new(CORE).join("src")) else { return faults };
    let inside = inside.with_extension("");
    let parts: Vec<&str> = inside.iter().filter_map(|part| part.to_str()).collect();
    let (module, is_top) = match *parts {
        [.., file] if file == "lib" || TEST_FILES.contains(&file) => return faults,
        [module] | [module, "mod"] => (module, true),
        [module, ..] => (module, false),
        [] => return faults,
    };
    let rank = |name: &str| ORDER.iter().position(|known| *known == name);
    if rank(module).is_none() {
        faults.push("is in no layer: add its module to `ORDER`".to_owned());
    }
    if code.contains(if is_top { "super::" } else { "super::super" }) {
        faults.push("must name other modules by `crate::`".to_owned());
    }
    // The root's own names, such as `Result`, are from `error`.
    let above = imports(&code).filter(|name| rank(name).or(rank("error")) < rank(module));
    faults.extend(above.map(|name| format!("imports `{name}`, which is above `{module}`")));
    faults
}

/// A file's own tests come last in it.
fn without_tests_or_comments(text: &str) -> String {
    let lines = text.lines().take_while(|line| *line != "#[test]" && *line != "mod tests {");
    lines.map(str::trim).filter(|line| !line.starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The first name of each path that begins at `crate`, those in braces too.
fn imports(code: &str) -> impl Iterator<Item = &str> {
    code.split("crate::").skip(1).flat_map(|rest| {
        let mut starts = vec![rest];
        let mut depth = 0;
        for (at, c) in rest.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            if depth == 0 {
                break;
            }
            if depth == 1 && matches!(c, '{' | ',') {
                starts.extend(rest.get(at + 1..));
            }
        }
        let is_part_of_name = |c: char| c.is_alphanumeric() || c == '_';
        let names = starts.into_iter();
        let names =
            names.filter_map(move |text| text.trim_start().split(|c| !is_part_of_name(c)).next());
        names.filter(|name| !name.is_empty())
    })
}

#[test]
fn a_file_may_import_only_from_below() {
    for (file, text, expected) in [
        ("session/end.rs", "use crate::{Result, store::{self, Keys}, token::Kind};", None),
        ("session/end.rs", "use crate::{\n store::{a, b},\n http::Request,\n};", Some("`http`")),
        ("session/end.rs", "use crate::store::{gate, http};", None),
        ("session/end.rs", "use super::super::http;", Some("`crate::`")),
        ("error.rs", "fn log() { crate::audit::log() }", Some("`audit`")),
        ("error.rs", "use super::audit;", Some("`crate::`")),
        ("log.rs", "use crate::Error;", Some("`Error`")),
        ("error.rs", "// crate::audit\n#[test]\nuse crate::gate;", None),
        ("session/tests.rs", "use crate::gate;", None),
        ("extra.rs", "", Some("no layer")),
        ("digest.rs", "#![allow(unsafe_code)]", Some("unsafe")),
    ] {
        let faults = faults_in(&Path::new(CORE).join("src").join(file), text).join(" ");
        assert!(
            expected.map_or(faults.is_empty(), |words| faults.contains(words)),
            "{text}: {faults}"
        );
    }
}
