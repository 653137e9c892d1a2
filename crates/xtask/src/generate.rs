//! Writes the parts of other files that come from the tables in `crates/schema`.

use anyhow::{Context, Result, ensure};
use curfew_schema::{Component, Fallback, GUARD_ROLE, PAGES, Page, SECTIONS, Setting, settings};
use std::fs;
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, value};

/// A file, and how to bring its text up to date.
type Output = (&'static str, fn(&str) -> Result<String>);

const OUTPUTS: &[Output] = &[
    ("spin.toml", manifest),
    ("examples/spin-app/guarded.toml", guarded_example),
    ("docs/settings.md", reference),
    ("docs/api.md", pages_in_reference),
    ("static/pages/routes.js", pages_in_script),
    ("examples/proxy/Caddyfile", pages_in_proxy_file),
    ("examples/proxy/nginx.conf", pages_in_proxy_file),
    ("examples/proxy/traefik.yml", pages_in_proxy_file),
];

pub fn write() -> Result<()> {
    for (path, text) in stale()? {
        fs::write(path, text).with_context(|| format!("cannot write {path}"))?;
        println!("Wrote {path}");
    }
    Ok(())
}

pub fn check() -> Result<()> {
    let paths: Vec<_> = stale()?.into_iter().map(|(path, _)| path).collect();
    ensure!(
        paths.is_empty(),
        "these files differ from the tables in crates/schema: {}. Make your change in the \
         tables, and run `cargo xtask generate`",
        paths.join(", ")
    );
    Ok(())
}

/// The files that would change, each with its new text.
fn stale() -> Result<Vec<(&'static str, String)>> {
    let mut found = Vec::new();
    for (path, update) in OUTPUTS {
        let old = fs::read_to_string(path).with_context(|| format!("cannot read {path}"))?;
        // Git may check files out with CRLF.
        let old = old.replace("\r\n", "\n");
        let new = update(&old).with_context(|| format!("cannot generate {path}"))?;
        found.extend((new != old).then_some((*path, new)));
    }
    Ok(found)
}

fn manifest(text: &str) -> Result<String> {
    let mut document: DocumentMut = text.parse()?;
    let declared = table(&mut document, &["variables"])?;
    declared.clear();
    for setting in settings() {
        let mut line = InlineTable::from_iter([("default", "")]);
        line.extend(setting.is_secret.then_some(("secret", true)));
        declared.insert(setting.name, value(line));
    }
    for component in Component::ALL.iter().filter(|each| **each != Component::Guard) {
        grant(table(&mut document, &["component", component.id()])?, *component)?;
    }
    Ok(document.to_string())
}

fn guarded_example(text: &str) -> Result<String> {
    let mut document: DocumentMut = text.parse()?;
    let guarded = table(&mut document, &["component", "example-api"])?;
    let role = table(guarded, &["variables"])?.remove_entry(GUARD_ROLE);
    let (key, role) = role.with_context(|| format!("it has no `{GUARD_ROLE}`"))?;
    grant(guarded, Component::Guard)?;
    table(guarded, &["variables"])?.insert_formatted(&key, role);
    Ok(document.to_string())
}

/// Gives a component's section of a manifest exactly the store, hosts and variables of `component`.
fn grant(section: &mut Table, component: Component) -> Result<()> {
    let stores = Array::from_iter(component.uses_store().then_some("default"));
    let hosts = Array::from_iter(component.outbound_hosts());
    for (key, list) in [("key_value_stores", stores), ("allowed_outbound_hosts", hosts)] {
        if list.is_empty() {
            section.remove(key);
        } else {
            section.insert(key, value(list));
        }
    }
    let variables = table(section, &["variables"])?;
    variables.clear();
    variables.extend(component.variables().map(|(name, text)| (name, value(text))));
    Ok(())
}

fn table<'a>(root: &'a mut Table, path: &[&str]) -> Result<&'a mut Table> {
    let found =
        path.iter().try_fold(root, |table, key| table.get_mut(key).and_then(Item::as_table_mut));
    found.with_context(|| format!("it lacks the table `{}`", path.join(".")))
}

fn reference(text: &str) -> Result<String> {
    let row = |setting: &Setting| {
        let default = match setting.fallback {
            Fallback::Required => "required".to_owned(),
            Fallback::Default(text) => format!("`{text}`"),
            Fallback::Unset(words) => words.to_owned(),
        };
        let secret = if setting.is_secret { " (secret)" } else { "" };
        format!("| `{}`{secret} | {default} | {} |\n", setting.name, setting.meaning)
    };
    let sections = SECTIONS.iter().map(|(title, settings)| {
        let rows: String = settings.iter().map(row).collect();
        format!("\n## {title}\n\n| Name | Default | Meaning |\n|---|---|---|\n{rows}")
    });
    let start =
        "<!-- `cargo xtask generate` writes these tables from crates/schema/src/table.rs. -->\n";
    replace_between(
        text,
        start,
        "\n<!-- End of the generated tables. -->",
        &sections.collect::<String>(),
    )
}

fn pages_in_reference(text: &str) -> Result<String> {
    let routes: String = PAGES.iter().map(|page| format!("`{}`, ", page.route)).collect();
    replace_between(text, "\n| ", "`/curfew/…` | The pages", &routes)
}

fn pages_in_script(text: &str) -> Result<String> {
    let line = |Page { route, module }: &Page| format!("  '{route}': '{module}',\n");
    replace_between(text, "routes = {\n", "};", &PAGES.iter().map(line).collect::<String>())
}

/// The files for one host pass Curfew's routes to it by a regular expression.
fn pages_in_proxy_file(text: &str) -> Result<String> {
    let names = Page::routes_beside_an_app().map(|route| route.trim_start_matches('/'));
    replace_between(text, "^/(", "|healthz|curfew/", &names.collect::<Vec<_>>().join("|"))
}

/// Replaces what lies between the first `end` and the last `start` before it.
fn replace_between(text: &str, start: &str, end: &str, content: &str) -> Result<String> {
    let lost = |anchor: &str| format!("it lacks the text `{}`", anchor.trim());
    let (head, tail) = text.split_once(end).with_context(|| lost(end))?;
    let (head, _) = head.rsplit_once(start).with_context(|| lost(start))?;
    Ok([head, start, content, end, tail].concat())
}

#[test]
fn a_lost_line_and_a_surplus_grant_are_both_put_right() {
    let shipped = include_str!("../../../spin.toml").replace("\r\n", "\n");
    let section = "[component.verify-token.variables]\n";
    let surplus = format!("{section}oidc_client_secret = \"{{{{ oidc_client_secret }}}}\"\n");
    for edited in [
        shipped.replace("required_role = \"{{ required_role }}\"\n", ""),
        shipped.replace(section, &surplus),
        shipped.replace(", secret = true", ""),
    ] {
        assert_ne!(edited, shipped);
        assert_eq!(manifest(&edited).unwrap(), shipped);
    }
}
