//! The tenants file: `[defaults]`, and a `[tenants.NAME]` table for each tenant.

use super::{
    conflict, env_file,
    settings::{is_blank, is_secret, is_setting, keys},
    tenant::{Entry, Location, Tenant},
};
use crate::{files, output::usage_error};
use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use curfew_manifest::line_of;
use curfew_schema::typo;
use serde::Deserialize;
use std::{collections::BTreeMap, fs, io::Read, path::Path};
use toml::{Spanned, Value};

pub const DEFAULT_FILE: &str = "tenants.toml";

type Table = BTreeMap<Spanned<String>, Value>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    defaults: Table,
    #[serde(default)]
    tenants: BTreeMap<Spanned<String>, Table>,
}

/// The name goes into paths, variable names and Kubernetes objects.
pub fn check_name(name: &str) -> Result<(), &'static str> {
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    let ends_well = name.trim_matches(['-', '_']) == name;
    let fits = plain && ends_well && (1..=50).contains(&name.len());
    fits.then_some(())
        .ok_or("a tenant's name is 1 to 50 letters and digits, with `-` or `_` between them")
}

pub fn parse(path: &Path, text: &str) -> Result<Vec<Tenant>> {
    let reader = Reader {
        path,
        text,
        environment: env_file::environment(&path.with_file_name(env_file::NAME))?
            .into_iter()
            .collect(),
    };
    let file: File = toml::from_str(text).map_err(|error| reader.syntax_error(&error))?;
    let mut tables: Vec<_> = file.tenants.iter().collect();
    tables.sort_by_key(|(name, _)| name.span().start);

    let mut tenants: Vec<Tenant> = Vec::new();
    for (name, table) in tables {
        check_name(name.get_ref()).map_err(|problem| reader.wrong(name.span().start, problem))?;
        // They would share variables, and on some systems folders.
        if let Some(twin) = tenants
            .iter()
            .find(|other| upper_snake_case(&other.name) == upper_snake_case(name.get_ref()))
        {
            return Err(reader.wrong(
                name.span().start,
                &format!("this name is too like `{}`; choose another", twin.name),
            ));
        }
        let mut settings = reader.settings(name.get_ref(), &file.defaults)?;
        for (key, setting) in reader.settings(name.get_ref(), table)? {
            let default = settings.get(&key).map(|default| default.value.as_deref());
            let overrides_default = default.is_some_and(|value| !value.is_ok_and(is_blank));
            settings.insert(key, Entry { overrides_default, ..setting });
        }
        tenants.push(Tenant::new(name.get_ref(), Some(path.to_owned()), settings));
    }
    conflict::find_shared(&mut tenants);
    conflict::find_conflicts(&mut tenants);
    Ok(tenants)
}

/// A tenant's name as it stands in a variable's.
pub fn upper_snake_case(name: &str) -> String {
    name.to_ascii_uppercase().replace('-', "_")
}

/// A secret's file may be waiting to be written. Any other would read as unset, which for a list of
/// addresses or a role means "everyone".
fn read_value(path: &Path, key: &str) -> Result<String, String> {
    let text = files::read_text(path)
        .or_else(|error| if key == "logo" { read_image(path).ok_or(error) } else { Err(error) })
        .map_err(|error| error.to_string())?;
    if is_blank(&text) && !is_secret(key) {
        return Err(format!("{} is empty. Fill it in, or remove the setting", path.display()));
    }
    Ok(text)
}

/// A setting is text, so a logo that is none goes into it as base64. The setting checks its kind and size.
fn read_image(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    fs::File::open(path).ok()?.take(files::MAX_BYTES).read_to_end(&mut bytes).ok()?;
    Some(BASE64_STANDARD.encode(bytes))
}

struct Reader<'a> {
    path: &'a Path,
    text: &'a str,
    environment: BTreeMap<String, Entry>,
}

impl Reader<'_> {
    fn place(&self, offset: usize) -> String {
        format!("{}:{}", self.path.display(), line_of(self.text, offset))
    }

    fn wrong(&self, offset: usize, problem: &str) -> anyhow::Error {
        usage_error(format!("{}: {problem}", self.place(offset)))
    }

    /// The parser's own report quotes the line, which may be a secret put here by mistake.
    fn syntax_error(&self, error: &toml::de::Error) -> anyhow::Error {
        let offset = error.span().map_or(0, |span| span.start);
        let line = self.text.lines().nth(line_of(self.text, offset) - 1).unwrap_or_default();
        let message = error.message();
        let problem = if message.starts_with("unknown field") || message.starts_with("invalid type")
        {
            "put settings under [defaults] or [tenants.NAME]".to_owned()
        } else if line.contains(['“', '”', '‘', '’']) {
            "these quotes are curly; use straight ones".to_owned()
        } else if line.contains('\u{a0}') {
            "this line has a no-break space; type an ordinary one".to_owned()
        } else if line.contains('\\') {
            format!("{message}. Write a path with / or in 'single quotes'")
        } else if message.contains("duplicate") {
            format!("{message}. Remove one of the two")
        } else {
            format!("{message}. A line is [tenants.NAME], or key = \"value\"")
        };
        self.wrong(offset, &problem)
    }

    fn settings(&self, tenant: &str, table: &Table) -> Result<BTreeMap<String, Entry>> {
        let mut settings = BTreeMap::new();
        for (typed, value) in table {
            let wrong = |problem: String| self.wrong(typed.span().start, &problem);
            for (key, value) in self.entries(typed.get_ref(), value).map_err(wrong)? {
                let (value, location) = self.value(tenant, &key, value).map_err(wrong)?;
                let setting = Entry::new(value, self.place(typed.span().start), location);
                if settings.insert(key.clone(), setting).is_some() {
                    return Err(wrong(format!("`{key}` is set twice. Remove one of the two")));
                }
            }
        }
        Ok(settings)
    }

    /// One setting, or the app's own variables, which are checked once the manifest is known.
    fn entries<'v>(
        &self,
        typed: &str,
        value: &'v Value,
    ) -> Result<Vec<(String, &'v Value)>, String> {
        let plain = |typed: &str| typed.trim().to_ascii_lowercase().replace('-', "_");
        let key = plain(typed);
        if let Some(own) = value.as_table().filter(|_| key == "variables") {
            let own: Vec<_> = own.iter().map(|(name, value)| (plain(name), value)).collect();
            return match own.iter().find(|(name, _)| is_setting(name)) {
                Some((name, _)) => {
                    Err(format!("`{name}` is a setting. Move it out of `variables`"))
                }
                None => Ok(own),
            };
        }
        if !is_setting(&key) {
            let hint = typo::nearest(&key, keys()).map_or(
                "See docs/settings.md. Your app's own go under `variables`.".to_owned(),
                |meant| format!("Did you mean `{meant}`?"),
            );
            return Err(format!("`{key}` is not a setting. {hint}"));
        }
        Ok(vec![(key, value)])
    }

    fn value(
        &self,
        tenant: &str,
        key: &str,
        value: &Value,
    ) -> Result<(Result<String, String>, Location), String> {
        let is_secret = is_secret(key);
        let default = curfew_schema::setting(key).and_then(|setting| setting.default());
        let plain = match value {
            Value::Table(table) if table.len() == 1 => {
                if let Some(name) = table.get("env").and_then(Value::as_str) {
                    let name = name.trim().replace("{tenant}", &upper_snake_case(tenant));
                    let found = self.environment.get(&name).map(|setting| setting.value.clone());
                    let found =
                        found.filter(|value| !value.as_ref().is_ok_and(|text| is_blank(text)));
                    let unset = || {
                        Err(format!(
                            "{name} is not set, or is empty. Export it, or put it in .env beside the tenants file"
                        ))
                    };
                    return Ok((found.unwrap_or_else(unset), Location::Variable(name)));
                }
                if let Some(name) = table.get("file").and_then(Value::as_str) {
                    let name = name.trim().replace("{tenant}", tenant).replace('\\', "/");
                    let path = self.path.with_file_name("").join(name);
                    return Ok((read_value(&path, key), Location::File(path)));
                }
                None
            }
            // An empty string turns a default off.
            Value::String(text) if text.is_empty() || !is_secret => Some(text.clone()),
            _ if is_secret => None,
            Value::Integer(number) => Some(number.to_string()),
            // Elsewhere `false` would be taken for a name, as of a role.
            Value::Boolean(flag) if matches!(default, Some("true" | "false")) => {
                Some(flag.to_string())
            }
            // An empty list of addresses would read as unset, and so as "everyone".
            Value::Array(items) => items
                .iter()
                .map(Value::as_str)
                .collect::<Option<Vec<_>>>()
                .map(|items| items.join(","))
                .filter(|list| !list.trim().is_empty()),
            _ => None,
        };
        let forms = "{ env = \"NAME\" } or { file = \"path\" }";
        plain.map(|text| (Ok(text), Location::Elsewhere)).ok_or_else(|| {
            if is_secret {
                format!("`{key}` is a secret and does not belong in this file. Write {key} = {forms}")
            } else {
                format!("`{key}` must be \"text\", a whole number, a list of text that is not empty, {forms}")
            }
        })
    }
}
