//! What an operator must do for a changed setting to reach the nodes, which read it only as they start.

use super::{folder, kube};
use crate::{output, tenants::Tenant};
use std::path::Path;

/// `changed` is the file that was written. If it is only a copy, this also warns.
pub fn steps(tenant: &Tenant, changed: &Path) -> String {
    if folder::is_rendered(changed) {
        output::warn(
            "the next `curfew render` replaces this file. Make the change in the tenant that it is rendered from too",
        );
        return "Restart every node that serves this folder.".to_owned();
    }
    if tenant.file.is_none() {
        return "Restart `curfew up` or `spin up` on every node. If you deploy a rendered folder, render it again first.".to_owned();
    }
    let name = &tenant.name;
    format!(
        "Restart `curfew up {name}`, or run `curfew render {name}` and restart every node from that folder.\n\
         On SpinKube, follow the top of spinapp.yaml, down to: {}",
        kube::restart_command(name)
    )
}
