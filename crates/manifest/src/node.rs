//! One value of a manifest, such as a trigger, a component or a line.

use std::path::Path;
use toml::Value;

pub const OUTBOUND_HOSTS: &str = "allowed_outbound_hosts";

/// A value, and the keys and indexes that lead to it.
#[derive(Clone)]
pub struct Node<'a> {
    pub(crate) keys: Vec<String>,
    pub value: &'a Value,
}

/// Two nodes are equal if they are at the same place.
impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.keys == other.keys
    }
}

impl<'a> Node<'a> {
    pub(crate) fn top_level(key: &str, value: &'a Value) -> Self {
        Self { keys: vec![key.to_owned()], value }
    }

    fn child(&self, key: impl ToString, value: &'a Value) -> Self {
        Self { keys: [self.keys.as_slice(), &[key.to_string()]].concat(), value }
    }

    /// The last key, which for a component is its name.
    pub fn name(&self) -> &str {
        self.keys.last().map_or("", String::as_str)
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        Some(self.child(key, self.value.get(key)?))
    }

    pub fn children(&self) -> Vec<Self> {
        match self.value {
            Value::Table(table) => table.iter().map(|(key, item)| self.child(key, item)).collect(),
            Value::Array(items) => {
                (0..).zip(items).map(|(at, item)| self.child(at, item)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The entries of the list or table at `key`, if there is one.
    pub fn entries(&self, key: &str) -> Vec<Self> {
        self.get(key).iter().flat_map(Self::children).collect()
    }

    /// The string, or nothing for a value of another type.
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

    /// A trigger's route, unless it is private.
    pub fn public_route(&self) -> Option<&'a str> {
        self.value.get("route")?.as_str()
    }

    /// A trigger's middleware, the outermost first.
    pub fn middleware(&self) -> Vec<Self> {
        self.get("dependencies").iter().flat_map(|all| all.entries("middleware")).collect()
    }

    /// Whether a middleware shares this grant of its component, such as `variables`.
    pub fn inherits(&self, grant: &str) -> bool {
        match self.value.get("inherit_configuration") {
            Some(Value::Array(grants)) => grants.contains(&grant.into()),
            all => all == Some(&true.into()),
        }
    }
}
