//! A SpinKube `SpinApp` (core.spinkube.dev/v1alpha1). Secrets are referred to, never included.

use crate::manifest::is_secret;
use curfew_manifest::Manifest;
use serde_json::json;
use std::collections::BTreeMap;

/// A variable's key in the Secret, where `redis_url` is the store's. No variable's name has a dot.
pub fn secret_key(variable: &str) -> &str {
    if variable == "redis_url" { "variable.redis_url" } else { variable }
}

fn object_name(tenant: &str) -> String {
    format!("curfew-{}", tenant.to_ascii_lowercase().replace('_', "-"))
}

/// The operator does not restart pods when their Secret changes.
pub fn restart_command(tenant: &str) -> String {
    format!("kubectl rollout restart deployment/{}", object_name(tenant))
}

pub fn spin_app(
    tenant: &str,
    image: Option<&str>,
    variables: &BTreeMap<String, String>,
    manifest: &Manifest,
) -> String {
    let (name, restart) = (object_name(tenant), restart_command(tenant));
    // A JSON string is a YAML string, whatever it holds.
    let image =
        json!(image.map_or_else(|| format!("registry.example.com/{name}:latest"), str::to_owned));
    let entries = variables.iter().map(|(key, value)| {
        let source = if is_secret(manifest, key) {
            let key = json!(secret_key(key));
            format!("valueFrom:\n        secretKeyRef: {{ name: {name}, key: {key} }}")
        } else {
            format!("value: {}", json!(value))
        };
        format!("    - name: {}\n      {source}\n", json!(key))
    });
    format!(
        "\
# It needs containerd-shim-spin 0.26.0 or later. In this folder:
#   spin registry push {image}
#   kubectl create secret generic {name} --from-file=kube-secret --from-literal=redis_url=redis://HOST:6379 --dry-run=client -o yaml | kubectl apply --server-side --force-conflicts -f -
#   kubectl apply -f spinapp.yaml
# After a change of secrets or users, repeat those steps, and then restart the pods:
#   {restart}
apiVersion: core.spinkube.dev/v1alpha1
kind: SpinApp
metadata:
  name: {name}
spec:
  image: {image}
  executor: containerd-shim-spin
  replicas: 2
  checks:
    readiness:
      httpGet: {{ path: /healthz }}
      timeoutSeconds: 5
  # Replicas must share one store, or a sign-out would reach only one of them.
  runtimeConfig:
    keyValueStores:
      - name: default
        type: redis
        options:
          - name: url
            valueFrom:
              secretKeyRef: {{ name: {name}, key: redis_url }}
  variables:
{}",
        entries.collect::<String>()
    )
}
