//! The part of `spin.toml` that this host understands. Any other field is an error.

use anyhow::{Context, Result, bail, ensure};
use curfew_manifest::{Manifest, Node, OUTBOUND_HOSTS};
use toml::Value;

enum Shape {
    Any,
    Text,
    Flag,
    Route,
    List(&'static Shape),
    Map(&'static Shape),
    /// A table with no other fields than these.
    Fields(&'static [(&'static str, Shape)]),
}

use Shape::*;

const MANIFEST: &[(&str, Shape)] = &[
    ("spin_manifest_version", Any),
    ("application", Any),
    ("variables", Map(&VARIABLE)),
    ("trigger", Fields(&[("http", List(&TRIGGER))])),
    ("component", Map(&COMPONENT)),
];
const VARIABLE: Shape =
    Fields(&[("default", Text), ("required", Flag), ("secret", Flag), ("description", Text)]);
const TRIGGER: Shape = Fields(&[
    ("route", Route),
    ("component", Text),
    ("dependencies", Fields(&[("middleware", List(&MIDDLEWARE))])),
]);
const MIDDLEWARE: Shape = Fields(&[("component", Text), ("inherit_configuration", Any)]);
const COMPONENT: Shape = Fields(&[
    ("source", Text),
    ("key_value_stores", List(&Text)),
    (OUTBOUND_HOSTS, List(&Text)),
    ("variables", Map(&Text)),
    ("build", Any),
    ("description", Text),
]);

pub fn check(manifest: &Manifest) -> Result<()> {
    check_fields(manifest, manifest.top_level().collect(), MANIFEST)
        .context("the embedded host cannot run this manifest; Spin may")?;
    ensure!(manifest.is_version_2(), "`spin_manifest_version` must be 2");
    for trigger in manifest.triggers() {
        ensure!(trigger.get("route").is_some(), "{}: there is no route", manifest.place(&trigger));
        let component = component_of(manifest, &trigger)?;
        let stores = component.entries("key_value_stores");
        let only_default = stores.iter().all(|label| label.text() == "default");
        ensure!(only_default, "the embedded host has only the `default` key-value store");
        // Here a middleware shares all of its component's grants, while Spin can withhold some.
        for grant in ["key_value_stores", OUTBOUND_HOSTS, "variables"] {
            for layer in trigger.middleware() {
                ensure!(
                    layer.inherits(grant) || component.entries(grant).is_empty(),
                    "on the embedded host, the middleware `{}` must inherit `{grant}`",
                    component_of(manifest, &layer)?.name()
                );
            }
        }
    }
    Ok(())
}

/// The component that a trigger or a middleware names.
pub fn component_of<'a>(manifest: &'a Manifest, user: &Node<'a>) -> Result<Node<'a>> {
    let name = user.get("component").map_or("", |name| name.text());
    manifest.component_of(user).with_context(|| format!("there is no component `{name}`"))
}

fn check_fields(manifest: &Manifest, nodes: Vec<Node>, fields: &[(&str, Shape)]) -> Result<()> {
    nodes.iter().try_for_each(|node| match fields.iter().find(|(name, _)| *name == node.name()) {
        Some((_, shape)) => check_shape(manifest, node, shape),
        None => bail!("{}: unknown field `{}`", manifest.place(node), node.name()),
    })
}

fn check_shape(manifest: &Manifest, node: &Node, shape: &Shape) -> Result<()> {
    match (shape, node.value) {
        (Any, _) | (Text | Route, Value::String(_)) | (Flag, Value::Boolean(_)) => Ok(()),
        (Route, route) if *route == toml::toml! { private = true }.into() => Ok(()),
        (Route, _) => {
            bail!("{}: a route must be a path, or {{ private = true }}", manifest.place(node))
        }
        (List(each), Value::Array(_)) | (Map(each), Value::Table(_)) => {
            node.children().iter().try_for_each(|child| check_shape(manifest, child, each))
        }
        (Fields(fields), Value::Table(_)) => check_fields(manifest, node.children(), fields),
        (_, other) => bail!("{}: unexpected {}", manifest.place(node), other.type_str()),
    }
}

#[test]
fn what_the_host_lacks_is_refused_by_name() {
    let shipped = [
        include_str!("../../../../spin.toml"),
        include_str!("../../../../examples/spin-app/guarded.toml"),
    ]
    .concat();
    let check = |text| check(&Manifest::parse("spin.toml".as_ref(), text).unwrap());
    check(shipped.clone()).unwrap();
    for (from, to, words) in [
        ("[component.spa]", "[component.spa]\nfiles = [\"static\"]", "unknown field `files`"),
        ("[application]", "extra = 1\n[application]", "spin.toml:3: unknown field `extra`"),
        ("dependencies.middleware", "dependencies.layers", "unknown field `layers`"),
        ("{ private = true }", "{ private = false }", "a route must be a path"),
        ("{ private = true }", "{ private = true, path = \"/\" }", "a route must be a path"),
        ("{ private = true }", "1", "a route must be a path"),
        ("route = { private = true }", "", "there is no route"),
        ("guard_role = \"\"", "guard_role = [\"admin\"]", "unexpected array"),
        ("component = \"spa\"", "component = \"spy\"", "no component `spy`"),
        ("[\"default\"]", "[\"other\"]", "only the `default`"),
        (", \"variables\"]", "]", "`guard` must inherit `variables`"),
    ] {
        let error = format!("{:#}", check(shipped.replace(from, to)).unwrap_err());
        assert!(error.contains(words), "{error}");
    }
}
