//! Names that the app and Curfew both use.
//!
//! Curfew's settings always keep their names, or a restriction that is set as documented would go to
//! the app and admit everyone. So the app's variable is shared where it means the same, and is
//! otherwise renamed in `[variables]`, which its code does not see.

use super::{Draft, attach, kit::Kit, settings};
use crate::{
    deploy::manifest::{Manifest, Node, expand, named_in},
    tenants::{env_file, env_name},
};
use anyhow::{Context, Result, bail, ensure};
use curfew_core::settings::{FromVariables, PublicUrl, Site, Variables};
use toml_edit::{Formatted, Item, Key, Table, value, visit_mut::VisitMut};

const APP_NAME: &str = "app_name";

/// Where the components take `app_name` from. It names the cookies, so all must agree with the guard,
/// which reads the guarded component's.
pub struct Wiring(Option<String>);

impl Wiring {
    pub fn apply(&self, variables: &mut Table) {
        if let (Some(template), Some(line)) = (&self.0, variables.get_mut(APP_NAME)) {
            *line = value(template);
        }
    }
}

pub fn check_components<'a>(app: &Manifest, ours: impl Iterator<Item = &'a str>) -> Result<()> {
    let components = app.section("component");
    for name in ours {
        if let Some(taken) = components.iter().find(|component| component.name() == name) {
            let place = app.place(taken);
            bail!("{place}: Curfew needs the component name `{name}`. Rename yours.");
        }
    }
    Ok(())
}

pub fn settle(
    app: &Manifest,
    guarded: &Node,
    kit: &Kit,
    url: &PublicUrl,
    draft: &mut Draft,
) -> Result<Wiring> {
    let set = env_file::variables(&draft.env)?;
    let value_of = |name: &str| set.get(name).map(String::as_str).or_else(|| app.default_of(name));
    let is_right = |name: &str, value: &str| match name {
        APP_NAME => is_valid_name(value, url),
        "public_url" => value.trim().is_empty() || settings::is_url(value, url),
        "session_mode" => settings::is_cookie_mode(value),
        _ => false,
    };
    let template = |component: &Node| Some(component.variable(APP_NAME)?.text().to_owned());
    let present = app.curfew_component();
    let wiring = Wiring(template(present.as_ref().unwrap_or(guarded)));

    let mut renamed = Vec::new();
    let shipped = kit.variables.iter().map(|(name, _)| name);
    for name in shipped.filter(|name| present.is_none() && app.declares(name)) {
        let is_read = guarded.variable(name).is_some_and(|line| is_only(line.text(), name));
        let is_shared = match name {
            APP_NAME => value_of(name).is_none_or(|value| is_right(name, value)),
            "public_url" => is_read || value_of(name).is_none_or(|value| is_right(name, value)),
            _ => value_of(name).is_some_and(|value| is_right(name, value)),
        };
        if is_shared {
            draft.notes.push(format!("Your app and Curfew now share the variable `{name}`."));
        } else {
            rename(app, name, draft)?;
            renamed.push(name);
        }
    }

    if present.is_none()
        && (wiring.0.is_some() || app.declares(APP_NAME) && !renamed.contains(&APP_NAME))
    {
        draft.notes.push(
            "Curfew names its cookies after your `app_name`, so changing it signs browsers out."
                .to_owned(),
        );
    }

    let mut needed = attach::variables(kit);
    wiring.apply(&mut needed);
    for (name, ours) in needed.iter().filter_map(|(name, ours)| Some((name, ours.as_str()?))) {
        // An empty line of the example is a choice for the app to make, like `guard_role`.
        let Some(line) = guarded.variable(name).filter(|_| !ours.is_empty()) else { continue };
        let given = expand(line.text(), value_of);
        // The guard only shows it, so the app's own will do.
        if name == "display_name" && given.as_ref().is_none_or(|value| is_valid_name(value, url)) {
            continue;
        }
        let is_same = line.text() == ours || (is_only(line.text(), name) && is_only(ours, name));
        let is_usable = if is_same {
            named_in(ours).all(|variable| !renamed.contains(&variable))
                && (name != APP_NAME || given.is_none_or(|value| is_right(name, &value)))
        } else {
            name != APP_NAME && given.is_some_and(|v| !v.is_empty() && is_right(name, &v))
        };
        ensure!(
            is_usable,
            "{}: the guard reads `{name}` from the component that it guards, and Curfew cannot use this one. \
             Give yours another name, here and in your code, or put the app behind a reverse proxy (docs/protect.md).",
            app.place(&line)
        );
        if !is_same {
            *attach::own_variable(&mut draft.manifest, guarded.name(), name)? = value(ours);
            draft.notes.push(format!("`{name}` of `{}` now follows the setting.", guarded.name()));
        }
    }
    Ok(wiring)
}

/// Whether a template is `{{ name }}` and no more.
fn is_only(template: &str, name: &str) -> bool {
    template.replace(' ', "") == format!("{{{{{name}}}}}")
}

fn is_valid_name(value: &str, url: &PublicUrl) -> bool {
    let mut variables = Variables::default();
    variables.set("public_url", url.as_str());
    variables.set(APP_NAME, value);
    Site::parse(&variables).is_ok()
}

fn rename(app: &Manifest, old: &str, draft: &mut Draft) -> Result<()> {
    let new = format!("app_{old}");
    ensure!(!app.declares(&new), "Curfew needs the variable name `{old}`. Rename yours.");
    let declared = draft.manifest.get_mut("variables").and_then(Item::as_table_like_mut);
    let declared = declared.context(attach::UNUSUAL_SHAPE)?;
    // A table can only be added to at its end, so it is filled again to keep its order.
    let entries = declared.iter().filter_map(|(name, _)| declared.get_key_value(name));
    let entries: Vec<_> = entries.map(|(key, item)| (key.clone(), item.clone())).collect();
    declared.clear();
    for (mut key, item) in entries {
        if key.get() == old {
            key = Key::new(&new).with_leaf_decor(key.leaf_decor().clone());
        }
        declared.entry_format(&key).or_insert(item);
    }
    Templates { old, new: &new }.visit_document_mut(&mut draft.manifest);

    let (before, after) = (env_name(old), env_name(&new));
    draft.env = env_file::rename(&draft.env, &before, &after)?;
    draft.notes.push(format!(
        "Curfew has a setting `{old}`, so your variable is now `{new}`. Your code reads it as before. \
         Wherever you deploy with {before}, change that to {after}."
    ));
    Ok(())
}

/// Rewrites each `{{ old }}`.
struct Templates<'a> {
    old: &'a str,
    new: &'a str,
}

impl VisitMut for Templates<'_> {
    fn visit_string_mut(&mut self, text: &mut Formatted<String>) {
        if !named_in(text.value()).any(|name| name == self.old) {
            return;
        }
        let parts =
            text.value().split("{{").enumerate().map(|(at, part)| match part.split_once("}}") {
                Some((name, _)) if at > 0 && name.trim() == self.old => {
                    part.replacen(self.old, self.new, 1)
                }
                _ => part.to_owned(),
            });
        let mut rewritten = Formatted::new(parts.collect::<Vec<_>>().join("{{"));
        *rewritten.decor_mut() = text.decor().clone();
        *text = rewritten;
    }
}
