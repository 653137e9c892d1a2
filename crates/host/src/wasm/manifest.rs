//! The part of `spin.toml` that this host understands. Any other field is an error.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, de::IgnoredAny};
use std::{collections::BTreeMap, path::PathBuf};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    spin_manifest_version: u8,
    #[serde(rename = "application")]
    _application: IgnoredAny,
    #[serde(default)]
    variables: BTreeMap<String, Variable>,
    pub trigger: Triggers,
    component: BTreeMap<String, Component>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Variable {
    default: Option<String>,
    #[serde(rename = "required")]
    _required: Option<bool>,
    #[serde(rename = "secret")]
    _secret: Option<bool>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Triggers {
    pub http: Vec<Trigger>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trigger {
    pub route: Route,
    pub component: String,
    #[serde(default)]
    pub dependencies: Dependencies,
}

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields, expecting = "a route must be a path, or { private = true }")]
pub enum Route {
    Path(String),
    /// Only other components can call it.
    Private {
        private: bool,
    },
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dependencies {
    pub middleware: Vec<Middleware>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Middleware {
    pub component: String,
    inherit_configuration: Option<toml::Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Component {
    pub source: PathBuf,
    #[serde(default)]
    pub key_value_stores: Vec<String>,
    #[serde(default)]
    pub allowed_outbound_hosts: Vec<String>,
    #[serde(default)]
    pub variables: BTreeMap<String, String>,
    #[serde(rename = "build")]
    _build: Option<IgnoredAny>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

impl Manifest {
    pub fn parse(text: &str) -> Result<Self> {
        let manifest: Self =
            toml::from_str(text).context("the embedded host cannot run this manifest; Spin may")?;
        ensure!(manifest.spin_manifest_version == 2, "`spin_manifest_version` must be 2");
        for trigger in &manifest.trigger.http {
            let component = manifest.component(&trigger.component)?;
            let is_void = matches!(trigger.route, Route::Private { private: false });
            ensure!(!is_void, "a route must be a path, or {{ private = true }}");
            let only_default = component.key_value_stores.iter().all(|label| label == "default");
            ensure!(only_default, "the embedded host has only the `default` key-value store");
            trigger
                .dependencies
                .middleware
                .iter()
                .try_for_each(|m| m.require_full_inheritance(component))?;
        }
        Ok(manifest)
    }

    pub fn component(&self, name: &str) -> Result<&Component> {
        self.component.get(name).with_context(|| format!("there is no component `{name}`"))
    }

    /// Fills each `{{ name }}` from `values`, or else from the variable's default.
    pub fn expand(&self, template: &str, values: &BTreeMap<String, String>) -> Result<String> {
        let (mut done, mut rest) = (String::new(), template);
        while let Some((before, after)) = rest.split_once("{{") {
            let (name, after) = after.split_once("}}").context("a `{{` is not closed")?;
            let name = name.trim();
            let declared = self
                .variables
                .get(name)
                .with_context(|| format!("`{name}` is not in [variables]"))?;
            let value = values.get(name).or(declared.default.as_ref());
            done += before;
            done += value.with_context(|| format!("the variable `{name}` is required"))?;
            rest = after;
        }
        Ok(done + rest)
    }
}

impl Middleware {
    /// Here a middleware shares all of its component's grants. Spin can withhold some, so a manifest
    /// that asks for that is refused.
    fn require_full_inheritance(&self, component: &Component) -> Result<()> {
        let grants = [
            ("key_value_stores", component.key_value_stores.len()),
            ("allowed_outbound_hosts", component.allowed_outbound_hosts.len()),
            ("variables", component.variables.len()),
        ];
        for (grant, _) in grants.into_iter().filter(|(_, count)| *count > 0) {
            match &self.inherit_configuration {
                Some(toml::Value::Boolean(true)) => {}
                Some(toml::Value::Array(list)) if list.contains(&grant.into()) => {}
                _ => bail!(
                    "on the embedded host, the middleware `{}` must inherit `{grant}`",
                    self.component
                ),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHIPPED: &str = include_str!("../../../../spin.toml");

    #[test]
    fn an_unknown_feature_is_refused_by_name() {
        let text = SHIPPED.replace("[component.spa]", "[component.spa]\nfiles = [\"static\"]");
        let error = Manifest::parse(&text).err().unwrap();
        assert!(format!("{error:#}").contains("unknown field `files`"));
    }

    #[test]
    fn a_route_is_a_path_or_private() {
        for route in ["{ private = false }", "{ private = true, path = \"/\" }", "1"] {
            let error = Manifest::parse(&SHIPPED.replace("{ private = true }", route)).err();
            assert!(format!("{:#}", error.unwrap()).contains("a route must be a path"), "{route}");
        }
    }

    #[test]
    fn a_value_is_not_expanded_again() {
        let values = BTreeMap::from([("app_name".to_owned(), "{{ token_secrets }}".to_owned())]);
        let expanded = Manifest::parse(SHIPPED).unwrap().expand("<{{ app_name }}>", &values);
        assert_eq!(expanded.unwrap(), "<{{ token_secrets }}>");
    }
}
