//! What a `spin.toml` declares, and on which line. Whether it is valid is for the runtime to say.

use crate::{files, output::wrong_call, tenants::secret_keys};
use anyhow::Result;
use std::path::{Path, PathBuf};
use toml::{
    Table, Value,
    de::{DeTable, DeValue},
};

#[derive(Clone)]
pub struct Manifest {
    pub path: PathBuf,
    pub table: Table,
    text: String,
}

/// A value, and the keys and indexes that lead to it.
#[derive(Clone)]
pub struct Node<'a> {
    pub keys: Vec<String>,
    pub value: &'a Value,
}

impl<'a> Node<'a> {
    /// The last key, which for a component is its name.
    pub fn name(&self) -> &str {
        self.keys.last().map_or("", String::as_str)
    }

    fn child(&self, key: String, value: &'a Value) -> Self {
        Self { keys: [self.keys.as_slice(), &[key]].concat(), value }
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        Some(self.child(key.to_owned(), self.value.get(key)?))
    }

    pub fn children(&self) -> Vec<Self> {
        match self.value {
            Value::Table(table) => {
                table.iter().map(|(key, value)| self.child(key.clone(), value)).collect()
            }
            Value::Array(items) => items
                .iter()
                .enumerate()
                .map(|(at, item)| self.child(at.to_string(), item))
                .collect(),
            _ => Vec::new(),
        }
    }

    pub fn text(&self) -> &'a str {
        self.value.as_str().unwrap_or_default()
    }

    /// A component's file, unless it comes from a URL or a registry.
    pub fn source(&self) -> Option<&'a Path> {
        self.value.get("source")?.as_str().map(Path::new)
    }

    /// One of a component's variables.
    pub fn variable(&self, name: &str) -> Option<Self> {
        self.get("variables")?.get(name)
    }
}

impl Manifest {
    pub fn read(path: &Path) -> Result<Self> {
        let text = files::read_text(path)?;
        // The parser's own report quotes the line, which may hold a secret's default.
        let table: Table = text.parse().map_err(|error: toml::de::Error| {
            let line = files::line_of(&text, error.span().map_or(0, |span| span.start));
            wrong_call(format!("{}:{line}: {}", path.display(), error.message()))
        })?;
        if !table.contains_key("component") {
            return Err(wrong_call(format!("{} has no components", path.display())));
        }
        Ok(Self { path: path.to_owned(), table, text })
    }

    /// What is in one of the top-level tables.
    pub fn section(&self, name: &str) -> Vec<Node<'_>> {
        let node = self.table.get(name).map(|value| Node { keys: vec![name.to_owned()], value });
        node.iter().flat_map(Node::children).collect()
    }

    pub fn triggers(&self) -> Vec<Node<'_>> {
        let http = self.section("trigger").into_iter().filter(|kind| kind.name() == "http");
        http.flat_map(|kind| kind.children()).collect()
    }

    /// Those that are written inside a trigger too.
    pub fn components(&self) -> Vec<Node<'_>> {
        let inline = self.triggers().into_iter().filter_map(|trigger| trigger.get("component"));
        self.section("component")
            .into_iter()
            .chain(inline)
            .filter(|node| node.value.is_table())
            .collect()
    }

    /// The component that a trigger or a middleware names or holds.
    pub fn component_of<'a>(&'a self, user: &Node<'a>) -> Option<Node<'a>> {
        let named = user.get("component")?;
        if named.value.is_table() {
            return Some(named);
        }
        self.section("component").into_iter().find(|component| component.name() == named.text())
    }

    /// One that signs people in or is guarded. Names prove nothing, since an app may choose any.
    pub fn curfew_component(&self) -> Option<Node<'_>> {
        self.triggers().iter().find_map(|trigger| {
            let is_api = trigger.get("route").is_some_and(|r| r.text().contains("/api/v1/auth/"));
            let component = self.component_of(trigger)?;
            let has_settings = ["public_url", "token_secrets"]
                .iter()
                .all(|name| component.variable(name).is_some());
            (has_settings && (is_api || trigger.get("dependencies").is_some())).then_some(component)
        })
    }

    pub fn has_curfew(&self) -> bool {
        self.curfew_component().is_some()
    }

    fn declaration(&self, name: &str) -> Option<&Value> {
        self.table.get("variables")?.get(name)
    }

    pub fn declares(&self, name: &str) -> bool {
        self.declaration(name).is_some()
    }

    pub fn is_secret(&self, name: &str) -> bool {
        let marked = self.declaration(name).and_then(|variable| variable.get("secret")?.as_bool());
        secret_keys().contains(&name) || marked == Some(true)
    }

    pub fn default_of(&self, name: &str) -> Option<&str> {
        self.declaration(name)?.get("default")?.as_str()
    }

    pub fn defaults(&self) -> impl Iterator<Item = (&str, &str)> {
        let names =
            self.table.get("variables").and_then(Value::as_table).into_iter().flat_map(Table::keys);
        names.filter_map(|name| Some((name.as_str(), self.default_of(name)?)))
    }

    /// With `None`, the variable becomes required.
    pub fn set_default(&mut self, name: &str, default: Option<&str>) {
        let variable =
            self.table.get_mut("variables").and_then(|all| all.get_mut(name)?.as_table_mut());
        let Some(variable) = variable else { return };
        variable.remove("default");
        match default {
            Some(value) => variable.insert("default".to_owned(), value.into()),
            None => variable.insert("required".to_owned(), true.into()),
        };
    }

    /// Like `spin.toml:12`.
    pub fn place(&self, node: &Node) -> String {
        let line = || {
            let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
            let (mut value, mut offset) = (&root, 0);
            for key in &node.keys {
                let child =
                    value.get(key.as_str()).or_else(|| value.get(key.parse::<usize>().ok()?))?;
                (value, offset) = (child.get_ref(), child.span().start);
            }
            Some(format!(":{}", files::line_of(&self.text, offset)))
        };
        format!("{}{}", self.path.display(), line().unwrap_or_default())
    }
}

/// The variables that a template like `a {{ b }}` names.
pub fn named_in(template: &str) -> impl Iterator<Item = &str> {
    template.split("{{").skip(1).filter_map(|rest| Some(rest.split_once("}}")?.0.trim()))
}

/// `None` if one of its variables has no value.
pub fn expand<'a>(template: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> Option<String> {
    let mut parts = template.split("{{");
    let mut text = parts.next()?.to_owned();
    for part in parts {
        let (name, rest) = part.split_once("}}")?;
        text.extend([value_of(name.trim())?, rest]);
    }
    Some(text)
}
