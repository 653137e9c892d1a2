//! Names that the app and Curfew both use.
//!
//! Curfew's settings always keep their names, or a restriction that is set as documented would go to
//! the app and admit everyone. So the app's variable is shared where it means the same, and is
//! otherwise renamed in `[variables]`, which its code does not see.

use super::{
    attach::{self, Draft},
    kit::Kit,
    settings,
};
use crate::{
    manifest::curfew_component,
    tenants::{env_file, env_name},
};
use anyhow::{Context, Result, bail, ensure};
use curfew_core::settings::{FromVariables, PublicUrl, Site, Variables};
use curfew_manifest::{
    Manifest, Node,
    template::{expand, named_in},
};
use curfew_schema::VERSION_VARIABLE;
use toml_edit::{Formatted, Item, Key, value, visit_mut::VisitMut};

const APP_NAME: &str = "app_name";

pub fn check_components<'a>(app: &Manifest, ours: impl Iterator<Item = &'a str>) -> Result<()> {
    for name in ours {
        if let Some(taken) = app.component(name) {
            let place = app.place(&taken);
            bail!("{place}: Curfew needs the component name `{name}`. Rename yours.");
        }
    }
    Ok(())
}

pub fn settle(
    app: &Manifest,
    guarded: &Node,
    kit: &mut Kit,
    url: &PublicUrl,
    draft: &mut Draft,
) -> Result<()> {
    let set = env_file::variables(&draft.env)?;
    let value_of = |name: &str| set.get(name).map(String::as_str).or_else(|| app.default_of(name));
    let is_right = |name: &str, value: &str| match name {
        APP_NAME => is_valid_name(value, url),
        "public_url" => value.trim().is_empty() || settings::is_url(value, url),
        "session_mode" => settings::is_cookie_mode(value),
        _ => false,
    };
    let present = curfew_component(app);
    // `app_name` names the cookies, so every component must agree with the one that is guarded.
    let app_name = present.as_ref().unwrap_or(guarded).variable(APP_NAME);
    if let Some(line) = &app_name {
        kit.set_template(APP_NAME, line.text());
    }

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
        && (app_name.is_some() || app.declares(APP_NAME) && !renamed.contains(&APP_NAME))
    {
        draft.notes.push(
            "Curfew names its cookies after your `app_name`, so changing it signs browsers out."
                .to_owned(),
        );
    }

    let needed = kit.guard_variables();
    for (name, ours) in needed.iter().filter_map(|(name, ours)| Some((name, ours.as_str()?))) {
        // An empty line of the example is a choice for the app to make, like `guard_role`.
        let Some(line) = guarded.variable(name).filter(|_| !ours.is_empty()) else { continue };
        let given = expand(line.text(), value_of);
        // A component that another release guarded keeps the version that its lines are from.
        if name == VERSION_VARIABLE
            && present.is_some()
            && guarded.variable("token_secrets").is_some()
        {
            continue;
        }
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
    Ok(())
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
