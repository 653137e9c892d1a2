//! A tenant's whole configuration, and the value that each variable and component gets from it.

use super::{
    instances::{self, Instance},
    sources::Sources,
};
use crate::tenants::{Entry, Tenant, env_name, is_blank, is_setting};
use curfew_manifest::{Manifest, Node, template};
use curfew_schema::Component;

pub struct Config<'a> {
    pub(super) tenant: &'a Tenant,
    pub(super) manifest: Option<&'a Manifest>,
    /// Whether the manifest that is deployed may be another one, which declares more variables.
    pub is_manifest_guessed: bool,
    pub(super) sources: &'a Sources,
    /// The lines of `.env` and the process's variables that may have been meant for the tenant.
    pub(super) lines: Vec<&'a (String, Entry)>,
    pub(super) instances: Vec<Instance<'a>>,
}

impl<'a> Config<'a> {
    pub fn new(tenant: &'a Tenant, manifest: Option<&'a Manifest>, sources: &'a Sources) -> Self {
        let (lines, instances) = (sources.lines_for(tenant), Vec::new());
        let config =
            Self { tenant, manifest, is_manifest_guessed: false, sources, lines, instances };
        let found = manifest.map(|manifest| instances::find(manifest, |line| config.expand(line)));
        Self { instances: found.unwrap_or_default(), ..config }
    }

    /// What the runtime gives a variable. `None` if it has no value that can be seen from here.
    pub(super) fn value_of(&self, name: &str) -> Option<&str> {
        match self.tenant.settings.get(name) {
            Some(entry) => entry.value.as_deref().ok().map(str::trim),
            None => self.manifest?.default_of(name),
        }
    }

    pub fn filled(&self, name: &str) -> Option<&str> {
        self.value_of(name).filter(|value| !is_blank(value))
    }

    pub(super) fn expand(&self, line: &Node) -> Option<String> {
        template::expand(line.text(), |name| self.value_of(name))
    }

    pub(super) fn instances_of(&self, component: Component) -> impl Iterator<Item = &Instance<'a>> {
        self.instances.iter().filter(move |instance| instance.component == component)
    }

    /// A setting as an instance gets it: from its line, or as its version of the table implies.
    pub(super) fn given(&self, instance: &Instance, name: &str) -> Option<String> {
        let value = match instance.node.variable(name) {
            Some(line) => self.expand(&line)?,
            None => curfew_schema::setting(name)?.value_if_not_granted(instance.version)?.into(),
        };
        Some(value.trim().to_owned())
    }

    /// A setting as `issue-token` gets it, unless that is empty.
    pub fn given_at_sign_in(&self, name: &str) -> Option<String> {
        let issuer = self.instances_of(Component::IssueToken).next();
        let given = issuer.and_then(|issuer| self.given(issuer, name));
        given.or_else(|| Some(self.filled(name)?.to_owned())).filter(|value| !value.is_empty())
    }

    pub fn is_at_sign_in(&self, name: &str, word: &str) -> bool {
        self.given_at_sign_in(name).is_some_and(|value| value.eq_ignore_ascii_case(word))
    }

    /// How to give a variable a value, in words that follow "Set".
    pub(super) fn how_to_set(&self, name: &str) -> String {
        let table = if is_setting(name) { "" } else { "variables." };
        match self.tenant.file {
            None => env_name(name),
            Some(_) => format!("`{table}{name}` under [tenants.{}]", self.tenant.name),
        }
    }
}
