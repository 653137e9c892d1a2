//! What a `spin.toml` declares, and on which line. The runtime decides whether it is valid.

#![forbid(unsafe_code)]

mod node;
pub mod template;

pub use node::{Node, OUTBOUND_HOSTS};

use anyhow::{Result, anyhow, ensure};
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

impl Manifest {
    pub fn parse(path: &Path, text: String) -> Result<Self> {
        // The parser's own report quotes the line, which may hold a secret's default.
        let table: Table = text.parse().map_err(|error: toml::de::Error| {
            let line = line_of(&text, error.span().map_or(0, |span| span.start));
            anyhow!("{}:{line}: {}", path.display(), error.message())
        })?;
        ensure!(table.contains_key("component"), "{} has no components", path.display());
        Ok(Self { path: path.to_owned(), table, text })
    }

    /// The text as it was read, without later changes to `table`.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn is_version_2(&self) -> bool {
        self.table.get("spin_manifest_version") == Some(&2.into())
    }

    pub fn top_level(&self) -> impl Iterator<Item = Node<'_>> {
        self.table.iter().map(|(key, value)| Node::top_level(key, value))
    }

    /// The entries of a top-level table.
    pub fn section(&self, name: &str) -> Vec<Node<'_>> {
        self.top_level().filter(|node| node.name() == name).flat_map(|all| all.children()).collect()
    }

    pub fn triggers_of_every_kind(&self) -> Vec<Node<'_>> {
        self.section("trigger").iter().flat_map(Node::children).collect()
    }

    /// The HTTP triggers.
    pub fn triggers(&self) -> Vec<Node<'_>> {
        let http = self.section("trigger").into_iter().filter(|kind| kind.name() == "http");
        http.flat_map(|kind| kind.children()).collect()
    }

    pub fn triggers_of(&self, component: &Node) -> Vec<Node<'_>> {
        let mut triggers = self.triggers();
        triggers.retain(|trigger| self.component_of(trigger).is_some_and(|own| own == *component));
        triggers
    }

    /// Every component, including those that are written inside a trigger.
    pub fn components(&self) -> Vec<Node<'_>> {
        let triggers = self.triggers_of_every_kind().into_iter();
        let inline = triggers.filter_map(|trigger| trigger.get("component"));
        let all = self.section("component").into_iter().chain(inline);
        all.filter(|node| node.value.is_table()).collect()
    }

    pub fn component(&self, name: &str) -> Option<Node<'_>> {
        Node::top_level("component", self.table.get("component")?).get(name)
    }

    /// The component that a trigger or a middleware names or holds.
    pub fn component_of<'a>(&'a self, user: &Node<'a>) -> Option<Node<'a>> {
        let named = user.get("component")?;
        if named.value.is_table() { Some(named) } else { self.component(named.text()) }
    }

    fn declaration(&self, name: &str) -> Option<&Value> {
        self.table.get("variables")?.get(name)
    }

    pub fn declares(&self, name: &str) -> bool {
        self.declaration(name).is_some()
    }

    pub fn marks_secret(&self, name: &str) -> bool {
        self.declaration(name).and_then(|variable| variable.get("secret")?.as_bool()) == Some(true)
    }

    pub fn default_of(&self, name: &str) -> Option<&str> {
        self.declaration(name)?.get("default")?.as_str()
    }

    pub fn defaults(&self) -> impl Iterator<Item = (&str, &str)> {
        let names =
            self.table.get("variables").and_then(Value::as_table).into_iter().flat_map(Table::keys);
        names.filter_map(|name| Some((name.as_str(), self.default_of(name)?)))
    }

    /// Sets a variable's default. With `None`, the variable becomes required.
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

    /// The table at the place of `node`, which is from a copy of this manifest.
    pub fn table_at(&mut self, node: &Node) -> Option<&mut Table> {
        let (first, rest) = node.keys.split_first()?;
        let found = rest.iter().try_fold(self.table.get_mut(first)?, |value, key| match value {
            Value::Array(items) => items.get_mut(key.parse::<usize>().ok()?),
            table => table.get_mut(key),
        });
        found?.as_table_mut()
    }

    /// A node's file and line, like `spin.toml:12`.
    pub fn place(&self, node: &Node) -> String {
        let line = || {
            let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
            let (mut value, mut offset) = (&root, 0);
            for key in &node.keys {
                let child =
                    value.get(key.as_str()).or_else(|| value.get(key.parse::<usize>().ok()?))?;
                (value, offset) = (child.get_ref(), child.span().start);
            }
            Some(format!(":{}", line_of(&self.text, offset)))
        };
        format!("{}{}", self.path.display(), line().unwrap_or_default())
    }
}

/// The number of the line that holds the byte at `offset`.
pub fn line_of(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}
