//! Curfew's components, and what a manifest grants each of them.

use crate::{Group, SETTINGS_VERSION, Setting, VERSION_VARIABLE, settings};

/// The variable of a guarded component that names the role which the guard requires.
pub const GUARD_ROLE: &str = "guard_role";
/// The variable of a guarded component that holds the guard's rules for paths.
pub const GUARD_RULES: &str = "guard_rules";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Component {
    LoginRedirect,
    IssueToken,
    VerifyToken,
    Handoff,
    Logout,
    Account,
    ProviderEvents,
    Counter,
    Examiner,
    Hasher,
    Spa,
    /// Middleware. Spin gives it the grants of the component that it guards.
    Guard,
}

use Component::*;

/// A component with a private route. It asks for no credential, so only its callers may reach it.
#[derive(Debug)]
pub struct PrivateComponent {
    pub component: Component,
    /// The variable in which each caller is given the component's id.
    pub variable: &'static str,
    pub callers: &'static [Component],
    /// What is lost under a manifest from before the component, in words that follow "so".
    pub if_not_called: &'static str,
}

impl PrivateComponent {
    pub const COUNTER: Self = Self {
        component: Counter,
        variable: "counter_component",
        callers: &[LoginRedirect, IssueToken, Logout, Account, ProviderEvents, Examiner],
        if_not_called: "a request can wait for ever for a store that hangs",
    };
    pub const HASHER: Self = Self {
        component: Hasher,
        variable: "hasher_component",
        callers: &[IssueToken],
        if_not_called: "many sign-ins at once can take all of a node's memory",
    };
    pub const EXAMINER: Self = Self {
        component: Examiner,
        variable: "examiner_component",
        callers: &[VerifyToken, Handoff, Guard],
        if_not_called: "the session of someone who only browses is never rechecked",
    };
    pub const ALL: &[Self] = &[Self::COUNTER, Self::HASHER, Self::EXAMINER];
}

impl Component {
    pub const ALL: &[Self] = &[
        LoginRedirect,
        IssueToken,
        VerifyToken,
        Handoff,
        Logout,
        Account,
        ProviderEvents,
        Counter,
        Examiner,
        Hasher,
        Spa,
        Guard,
    ];

    /// The component's id in the shipped manifest.
    pub fn id(self) -> &'static str {
        match self {
            LoginRedirect => "login-redirect",
            IssueToken => "issue-token",
            VerifyToken => "verify-token",
            Handoff => "curfew-handoff",
            Logout => "logout",
            Account => "account",
            ProviderEvents => "provider-events",
            Counter => "curfew-counter",
            Examiner => "curfew-examiner",
            Hasher => "curfew-hasher",
            Spa => "spa",
            Guard => "guard",
        }
    }

    /// The name of the component's crate, and of its `.wasm` file.
    pub fn package(self) -> &'static str {
        self.id().trim_start_matches("curfew-")
    }

    /// Whether the component is granted the default key-value store.
    pub fn uses_store(self) -> bool {
        !matches!(self, Hasher | Spa)
    }

    /// The private components that this one calls.
    pub fn callees(self) -> impl Iterator<Item = &'static PrivateComponent> {
        PrivateComponent::ALL.iter().filter(move |callee| callee.callers.contains(&self))
    }

    /// The settings that the component is granted.
    pub fn settings(self) -> impl Iterator<Item = &'static Setting> {
        settings().filter(move |setting| setting.group.is_granted_to(self))
    }

    /// The lines of the component's `variables` in a manifest.
    pub fn variables(self) -> impl Iterator<Item = (&'static str, String)> {
        let version = (VERSION_VARIABLE, SETTINGS_VERSION.to_string());
        let callees = self.callees().map(|each| (each.variable, each.component.id().to_owned()));
        let settings = self.settings().map(|setting| (setting.name, setting.template()));
        [version].into_iter().chain(callees).chain(settings)
    }

    /// The component's `allowed_outbound_hosts` in a manifest.
    pub fn outbound_hosts(self) -> impl Iterator<Item = String> {
        let callees =
            self.callees().map(|each| format!("http://{}.spin.internal", each.component.id()));
        let calls_provider = Group::Provider.is_read_by(self);
        let origins = Group::OutboundOrigins.settings().filter(move |_| calls_provider);
        callees.chain(origins.map(Setting::template))
    }
}

#[test]
fn each_secret_reaches_only_the_components_that_use_it() {
    let holders = |name: &str| -> Vec<Component> {
        let holds = |component: &Component| component.settings().any(|each| each.name == name);
        Component::ALL.iter().copied().filter(holds).collect()
    };
    assert_eq!(holders("oidc_client_secret"), [IssueToken, Examiner]);
    assert_eq!(holders("logto_webhook_secret"), [ProviderEvents]);
    assert_eq!(holders("introspection_secret"), [VerifyToken]);
    for component in [ProviderEvents, Counter, Hasher, Spa] {
        assert!(!holders("token_secrets").contains(&component), "{component:?}");
    }
}
