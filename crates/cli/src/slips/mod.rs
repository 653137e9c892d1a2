//! Slips: a wrong name, an empty value or a misplaced line that would admit more people than was
//! meant. A deployment with one looks healthy, so it is not started. A wrong value is no slip: the
//! components refuse it themselves, and /healthz names it.

mod added;
mod examiner;
mod guard;
mod names;
mod restrictions;
mod surroundings;
mod wiring;

pub use surroundings::Surroundings;

use crate::{
    deploy::manifest::{self, Manifest, Node},
    output::{self, wrong_call},
    tenants::{Setting, Tenant},
};
use anyhow::Result;

const RESTRICTIONS: &[&str] = &["allowed_emails", "required_role"];
const GUARD_ROLE: &str = "guard_role";

#[derive(Default)]
pub struct Slips {
    certain: Vec<String>,
    /// Variables that the manifest does not declare, and that look like no setting.
    strangers: Vec<String>,
    doubtful: Vec<String>,
    /// Checks that the manifest goes without. Only `doctor` tells of these.
    gaps: Vec<String>,
}

impl Slips {
    fn add(&mut self, place: &str, problem: impl AsRef<str>) {
        let message = format!("{place}: {}", problem.as_ref());
        if !self.certain.contains(&message) {
            self.certain.push(message);
        }
    }

    fn doubt(&mut self, place: &str, problem: impl AsRef<str>) {
        self.doubtful.push(format!("{place}: {}", problem.as_ref()));
    }

    fn gap(&mut self, place: &str, problem: impl AsRef<str>) {
        self.gaps.push(format!("{place}: {}", problem.as_ref()));
    }

    pub fn gaps(&self) -> impl Iterator<Item = &String> {
        self.gaps.iter()
    }

    /// For when the manifest that is deployed may be another, which declares them.
    pub fn excuse_strangers(&mut self) {
        self.doubtful.append(&mut self.strangers);
    }

    pub fn refusals(&self) -> impl Iterator<Item = &String> {
        self.certain.iter().chain(&self.strangers)
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.doubtful.iter()
    }

    pub fn refuse(&self) -> Result<()> {
        self.warnings().for_each(|warning| output::warn(warning));
        let refusals: Vec<&str> = self.refusals().map(String::as_str).collect();
        if refusals.is_empty() { Ok(()) } else { Err(wrong_call(refusals.join("\n"))) }
    }
}

/// A tenant as it is about to be deployed.
struct Case<'a> {
    tenant: &'a Tenant,
    manifest: Option<&'a Manifest>,
    around: &'a Surroundings,
    /// The lines of `.env` and the process's variables that may have been meant for it.
    lines: Vec<&'a (String, Setting)>,
}

impl Surroundings {
    pub fn examine(&self, tenant: &Tenant, manifest: Option<&Manifest>) -> Slips {
        let case = Case { tenant, manifest, around: self, lines: self.lines_for(tenant) };
        let mut slips = Slips::default();
        names::check(&case, &mut slips);
        restrictions::check(&case, &mut slips);
        if let Some(manifest) = manifest {
            guard::check(&case, manifest, &mut slips);
            wiring::check(&case, manifest, &mut slips);
            added::check(&case, manifest, &mut slips);
            added::check_device_routes(&case, manifest, &mut slips);
            examiner::check(&case, manifest, &mut slips);
        }
        slips
    }

    /// A setting as `issue-token` is given it, or `None` if that is empty.
    pub fn given_at_sign_in(
        &self,
        tenant: &Tenant,
        manifest: Option<&Manifest>,
        key: &str,
    ) -> Option<String> {
        let case = Case { tenant, manifest, around: self, lines: Vec::new() };
        let components = manifest.map(Manifest::components).unwrap_or_default();
        let value = match components.iter().find(|component| is_ours(component, "issue-token")) {
            None => case.value_of(key)?.to_owned(),
            Some(issuer) => match issuer.variable(key) {
                Some(line) => {
                    case.expand(&line).or_else(|| tenant.filled(key).map(str::to_owned))?
                }
                None => curfew_schema::setting(key)?.value_if_not_granted(1)?.to_owned(),
            },
        };
        Some(value.trim().to_owned()).filter(|value| !value.is_empty())
    }
}

impl Case<'_> {
    /// What the runtime gives a variable. `None` if it has no value, and so nothing starts.
    fn value_of(&self, name: &str) -> Option<&str> {
        match self.tenant.settings.get(name) {
            Some(setting) => setting.value.as_deref().ok().map(str::trim),
            None => self.manifest?.default_of(name),
        }
    }

    fn expand(&self, template: &Node) -> Option<String> {
        manifest::expand(template.text(), |name| self.value_of(name))
    }

    /// How to give a variable a value, to follow "Set".
    fn way_to_set(&self, name: &str) -> String {
        match self.tenant.file {
            None => crate::tenants::env_name(name),
            Some(_) if crate::tenants::is_setting(name) => {
                format!("`{name}` under [tenants.{}]", self.tenant.name)
            }
            Some(_) => format!("`variables.{name}` under [tenants.{}]", self.tenant.name),
        }
    }
}

/// Whether this is one of Curfew's components, by its name or by its file's.
fn is_ours(component: &Node, name: &str) -> bool {
    let stem = component.source().and_then(|path| path.file_stem());
    component.name().trim_start_matches("curfew-") == name || stem.is_some_and(|stem| stem == name)
}

fn is_public(trigger: &Node) -> bool {
    trigger.get("route").is_some_and(|route| route.value.is_str())
}
