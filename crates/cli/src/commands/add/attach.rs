//! The changes to the app's own lines: its variables, its triggers and the guarded component.

use super::kit::{GUARD, Kit};
use crate::manifest::has_curfew;
use anyhow::{Context, Result, bail, ensure};
use curfew_manifest::{Manifest, template::named_in};
use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value, value};

pub const UNUSUAL_SHAPE: &str = "spin.toml has a shape that cannot be added to. Write each trigger under [[trigger.http]], \
    each component under [component.NAME], and middleware as `dependencies.middleware = [...]`.";

/// The app's files as they will be, and what its owner should know about the change.
pub struct Draft {
    pub manifest: DocumentMut,
    pub env: String,
    pub notes: Vec<String>,
}

/// The guard's name, in an app that has Curfew. In any other, a `guard` is the app's own.
pub fn find_guard(app: &Manifest) -> Option<&'static str> {
    [GUARD, "guard"].into_iter().find(|name| app.component(name).is_some() && has_curfew(app))
}

/// The Curfew that an app has already must offer what this release's guard uses.
pub fn check_release(app: &Manifest, kit: &Kit) -> Result<()> {
    for (_, line) in &kit.guard_variables() {
        let line = line.as_str().unwrap_or_default();
        let is_missing =
            kit.component_names().any(|name| name == line) && app.component(line).is_none();
        let lacking =
            named_in(line).find(|name| !app.declares(name)).or(is_missing.then_some(line));
        ensure!(
            lacking.is_none(),
            "spin.toml has Curfew from another release, without `{}`. Upgrade it first (docs/deployment.md).",
            lacking.unwrap_or_default()
        );
    }
    Ok(())
}

/// Adds the settings to `[variables]`. If there is none, it returns the text of one.
pub fn declare(manifest: &mut DocumentMut, kit: &Kit) -> Result<String> {
    let Some(declared) = manifest.get_mut("variables") else {
        return Ok(format!(
            "\n# Curfew's settings. Empty means unset.\n[variables]\n{}",
            kit.variables
        ));
    };
    let mut shipped = kit.variables.clone();
    let first = shipped.iter_mut().find(|(name, _)| declared.get(name.get()).is_none());
    if let Some((mut name, _)) = first {
        name.leaf_decor_mut().set_prefix("# Curfew's settings. Empty means unset.\n");
    }
    fill(declared, &shipped)?;
    Ok(String::new())
}

pub fn own_variable<'a>(
    manifest: &'a mut DocumentMut,
    component: &str,
    name: &str,
) -> Result<&'a mut Item> {
    let variables = own_table(manifest, component)?.get_mut("variables");
    variables.and_then(|all| all.as_table_like_mut()?.get_mut(name)).context(UNUSUAL_SHAPE)
}

fn own_table<'a>(manifest: &'a mut DocumentMut, component: &str) -> Result<&'a mut dyn TableLike> {
    let all = manifest.get_mut("component").and_then(Item::as_table_like_mut);
    all.and_then(|all| all.get_mut(component)?.as_table_like_mut()).context(UNUSUAL_SHAPE)
}

/// Puts the guard first on each public route of `component`, and grants it what it needs.
pub fn guard(manifest: &mut DocumentMut, component: &str, guard: &str, kit: &Kit) -> Result<()> {
    let mut layer = kit.middleware.clone();
    layer.insert("component", guard.into());
    layer.decor_mut().clear();
    let triggers = manifest.get_mut("trigger").and_then(|kinds| kinds.get_mut("http"));
    for trigger in
        triggers.and_then(Item::as_array_of_tables_mut).context(UNUSUAL_SHAPE)?.iter_mut()
    {
        let is_public = trigger.get("route").is_some_and(Item::is_str);
        if is_public && trigger.get("component").and_then(Item::as_str) == Some(component) {
            wrap(trigger, guard, layer.clone().into()).context(UNUSUAL_SHAPE)?;
        }
    }

    let own = own_table(manifest, component)?;
    for (name, list) in kit.grants.iter().filter_map(|(name, item)| Some((name, item.as_array()?)))
    {
        let granted = child(own, name, value(Array::new())).and_then(Item::as_array_mut);
        merge(granted.context(UNUSUAL_SHAPE)?, list);
    }
    let needed = kit.guard_variables();
    let mut empty = Table::new();
    empty.set_dotted(own.is_dotted());
    fill(child(own, "variables", Item::Table(empty)).context(UNUSUAL_SHAPE)?, &needed)
}

fn wrap(trigger: &mut Table, guard: &str, mut layer: Value) -> Option<()> {
    let mut dotted = Table::new();
    dotted.set_dotted(true);
    let lists = child(trigger, "dependencies", Item::Table(dotted))?.as_table_like_mut()?;
    let layers = child(lists, "middleware", value(Array::new()))?.as_array_mut()?;
    let present = layers
        .iter_mut()
        .filter_map(Value::as_inline_table_mut)
        .find(|other| other.get("component").and_then(Value::as_str) == Some(guard));
    if let Some(present) = present {
        const INHERITED: &str = "inherit_configuration";
        let needed = layer.as_inline_table()?.get(INHERITED)?;
        if !present.contains_key(INHERITED) {
            present.insert(INHERITED, needed.clone());
            present.fmt();
        } else if let (Some(Value::Array(list)), Some(needed)) =
            (present.get_mut(INHERITED), needed.as_array())
        {
            merge(list, needed);
        }
        return Some(());
    }
    if layers.is_empty() {
        layers.set_trailing_comma(true);
        layers.set_trailing("\n");
    }
    layer.decor_mut().set_prefix("\n    ");
    layers.insert_formatted(0, layer);
    Some(())
}

fn child<'a>(table: &'a mut dyn TableLike, key: &str, absent: Item) -> Option<&'a mut Item> {
    if !table.contains_key(key) {
        table.insert(key, absent);
    }
    table.get_mut(key)
}

fn merge(list: &mut Array, needed: &Array) {
    for entry in needed.iter().filter_map(Value::as_str) {
        if !list.iter().any(|other| other.as_str() == Some(entry)) {
            list.push(entry);
        }
    }
}

/// Adds the lines that `target` lacks, with their comments where it can hold any.
fn fill(target: &mut Item, lines: &Table) -> Result<()> {
    for (key, line) in lines.iter().filter_map(|(name, _)| lines.get_key_value(name)) {
        if target.get(key.get()).is_some() {
            continue;
        }
        match (&mut *target, line.as_value()) {
            (Item::Table(table), _) => _ = table.insert_formatted(key, line.clone()),
            (Item::Value(Value::InlineTable(table)), Some(line)) => {
                table.insert(key.get(), line.clone());
                table.fmt();
            }
            _ => bail!(UNUSUAL_SHAPE),
        }
    }
    Ok(())
}
