//! A SpinKube `SpinApp` (core.spinkube.dev/v1alpha1). Secrets are referred to, never included.

use super::manifest::Manifest;
use serde_json::json;
use std::collections::BTreeMap;

/// A variable's key in the Secret, where `redis_url` is the store's. No variable's name has a dot.
pub fn secret_key(variable: &str) -> &str {
    if variable == "redis_url" { "variable.redis_url" } else { variable }
}

pub fn spin_app(
    tenant: &str,
    image: Option<&str>,
    variables: &BTreeMap<String, String>,
    manifest: &Manifest,
) -> String {
    let name = format!("curfew-{}", tenant.to_ascii_lowercase().replace('_', "-"));
    // A JSON string is a YAML string, whatever it holds.
    let image =
        json!(image.map_or_else(|| format!("registry.example.com/{name}:latest"), str::to_owned));
    let entries = variables.iter().map(|(key, value)| {
        let source = if manifest.is_secret(key) {
            let key = json!(secret_key(key));
            format!("valueFrom:\n        secretKeyRef: {{ name: {name}, key: {key} }}")
        } else {
            format!("value: {}", json!(value))
        };
        format!("    - name: {}\n      {source}\n", json!(key))
    });
    format!(
        "\
# In this folder:
#   spin registry push {image}
#   kubectl create secret generic {name} --from-file=kube-secret --from-literal=redis_url=redis://HOST:6379
#   kubectl apply -f spinapp.yaml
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
