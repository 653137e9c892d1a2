//! Keeps the layers that `docs/architecture.md` describes.

use anyhow::{Result, ensure};
use std::{
    fs,
    path::{Path, PathBuf},
};

const CORE: &str = "crates/core";
const CLI: &str = "crates/cli";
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
/// The command's modules, in the same way: the commands, then what they share, then HTTP and files.
const CLI_ORDER: [&str; 12] = [
    "commands", "account", "deploy", "checks", "manifest", "report", "tenants", "options",
    "password", "web", "files", "output",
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
            let found = faults_in(&path, &|path| fs::read_to_string(path).ok());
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

/// Gives a file's text, if there is such a file.
type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

fn faults_in(path: &Path, read: Read) -> Vec<String> {
    let code = without_tests_or_comments(&read(path).unwrap_or_default());
    let mut faults = Vec::new();
    let lifts_the_ban = |line: &str| {
        line.starts_with('#') && line.contains("unsafe_code") && !line.contains("forbid")
    };
    if !path.starts_with(EXECUTOR) && code.lines().any(lifts_the_ban) {
        faults.push(format!("allows unsafe code, which only {EXECUTOR} may"));
    }
    let is_cli = path.starts_with(CLI);
    let (root, order) = if is_cli { (CLI, &CLI_ORDER[..]) } else { (CORE, &ORDER[..]) };
    let Ok(inside) = path.strip_prefix(Path::new(root).join("src")) else { return faults };
    let inside = inside.with_extension("");
    let parts: Vec<&str> = inside.iter().filter_map(|part| part.to_str()).collect();
    let (module, is_top) = match *parts {
        [.., file] if ["lib", "main"].contains(&file) || TEST_FILES.contains(&file) => {
            return faults;
        }
        [module] | [module, "mod"] => (module, true),
        [module, ..] => (module, false),
        [] => return faults,
    };
    let rank = |name: &str| order.iter().position(|known| *known == name);
    if rank(module).is_none() {
        faults.push("is in no layer: add its module to the order in xtask's layers.rs".to_owned());
    }
    if code.contains(if is_top { "super::" } else { "super::super" }) {
        faults.push("must name other modules by `crate::`".to_owned());
    }
    // The root's own names, such as `Result`, are from `error`.
    let above =
        imports(&code, "crate::").filter(|name| rank(name).or(rank("error")) < rank(module));
    faults.extend(above.map(|name| format!("imports `{name}`, which is above `{module}`")));
    if is_cli && !is_top {
        let is_command = matches!(*parts, ["commands", _] | ["commands", _, "mod"]);
        if imports(&code, "crate::").any(|name| name == module) {
            faults.push(format!("must name the other files of `{module}` by `super::`"));
        } else if is_command && code.contains("super::") {
            faults
                .push("imports another command: move what they share below `commands`".to_owned());
        } else if let Some(name) = cycle_through(path, read) {
            faults.push(format!("is in a cycle through `super::{name}`"));
        }
    }
    faults
}

/// The import by which a file depends on itself. A folder's `mod.rs` depends on all of its files, so
/// any import that is not of a file beside this one is a cycle too.
fn cycle_through(path: &Path, read: Read) -> Option<String> {
    let beside = |name: &str| path.with_file_name(name).with_extension("rs");
    let imports_of = |file: &Path| {
        let code = without_tests_or_comments(&read(file)?);
        Some(imports(&code, "super::").map(str::to_owned).collect::<Vec<_>>())
    };
    imports_of(path)?.into_iter().find(|name| {
        let (mut waiting, mut reached) = (vec![beside(name)], Vec::new());
        while let Some(file) = waiting.pop() {
            if !reached.contains(&file) {
                waiting.extend(imports_of(&file).iter().flatten().map(|name| beside(name)));
                reached.push(file);
            }
        }
        read(&beside(name)).is_none() || reached.iter().any(|file| file == path)
    })
}

/// A file's own tests come last in it.
fn without_tests_or_comments(text: &str) -> String {
    let lines = text.lines().take_while(|line| *line != "#[test]" && *line != "mod tests {");
    lines.map(str::trim).filter(|line| !line.starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The first name of each path that begins with `start`, those in braces too.
fn imports<'a>(code: &'a str, start: &'a str) -> impl Iterator<Item = &'a str> {
    code.split(start).skip(1).flat_map(|rest| {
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
        let faults = faults_in(&Path::new(CORE).join("src").join(file), &|_| Some(text.to_owned()))
            .join(" ");
        assert!(
            expected.map_or(faults.is_empty(), |words| faults.contains(words)),
            "{text}: {faults}"
        );
    }
}

#[test]
fn the_command_has_no_cycle_between_or_within_its_modules() {
    let others = [("checks/a.rs", "use super::b;"), ("checks/b.rs", "use super::{c::C};")];
    for (file, text, expected) in [
        ("commands/up.rs", "use crate::{checks, deploy::app, output};", None),
        ("commands/add/kit.rs", "use crate::files;", None),
        ("checks/d.rs", "use super::{a, b::B};", None),
        ("checks/d.rs", "use crate::deploy::app;", Some("above `checks`")),
        ("files.rs", "use crate::tenants;", Some("above `files`")),
        ("extra.rs", "", Some("no layer")),
        ("checks/c.rs", "use super::a::A;", Some("cycle through `super::a`")),
        ("checks/d.rs", "use super::Config;", Some("cycle through `super::Config`")),
        ("checks/c.rs", "use crate::checks::a;", Some("by `super::`")),
        ("commands/up.rs", "use super::render;", Some("another command")),
        ("commands/add/mod.rs", "use super::init;", Some("another command")),
        ("commands/add/kit.rs", "use crate::commands::init;", Some("by `super::`")),
    ] {
        let place = |file| Path::new(CLI).join("src").join(file);
        let files = others.into_iter().chain([(file, text)]);
        let read = |path: &Path| Some(files.clone().find(|each| place(each.0) == path)?.1.into());
        let faults = faults_in(&place(file), &read).join(" ");
        assert!(
            expected.map_or(faults.is_empty(), |words| faults.contains(words)),
            "{text}: {faults}"
        );
    }
}
