//! Which components read which settings.

use crate::{Component, Component::*, Setting, settings};

/// Settings that are parsed together, by the type of the same name in the core's `settings`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    PublicUrl,
    Site,
    TokenSecrets,
    LocalUsers,
    DisplayName,
    Logo,
    AccentColor,
    Lifetimes,
    DeviceBinding,
    Apps,
    TrustedProxies,
    IntrospectionSecret,
    Provider,
    OutboundOrigins,
    Client,
    ClientSecret,
    Admission,
    Prompt,
    MaxAge,
    LogoutHint,
    WebhookSecret,
}

impl Group {
    pub fn settings(self) -> impl Iterator<Item = &'static Setting> {
        settings().filter(move |setting| setting.group == self)
    }

    /// Whether the group has an effect in this component.
    pub fn is_read_by(self, component: Component) -> bool {
        let among = |readers: &[Component]| readers.contains(&component);
        let handles_tokens = !among(&[ProviderEvents, Counter, Hasher, Spa]);
        match self {
            // Every line of the log names the tenant.
            Self::PublicUrl => true,
            Self::Site => handles_tokens || component == Spa,
            Self::TokenSecrets | Self::LocalUsers => handles_tokens,
            Self::DisplayName => among(&[LoginRedirect, VerifyToken, Handoff, Spa, Guard]),
            Self::Logo | Self::AccentColor => among(&[Spa]),
            Self::Lifetimes | Self::Client | Self::ClientSecret | Self::Admission => {
                among(&[IssueToken, Examiner])
            }
            Self::DeviceBinding => among(&[LoginRedirect, IssueToken, Examiner]),
            Self::Apps => among(&[VerifyToken, Handoff]),
            Self::TrustedProxies => among(&[IssueToken, Logout, Account, ProviderEvents]),
            Self::IntrospectionSecret => among(&[VerifyToken]),
            Self::Provider => among(&[LoginRedirect, IssueToken, ProviderEvents, Examiner]),
            // Spin itself reads these, in `allowed_outbound_hosts`.
            Self::OutboundOrigins => false,
            Self::Prompt => among(&[LoginRedirect, Logout]),
            Self::MaxAge => among(&[LoginRedirect]),
            Self::LogoutHint => among(&[IssueToken]),
            Self::WebhookSecret => among(&[ProviderEvents]),
        }
    }

    /// Whether the manifest passes the group to this component. `verify-token` serves `/healthz`, so
    /// it also gets the groups of the other components, except for those that hold a secret.
    pub fn is_granted_to(self, component: Component) -> bool {
        let is_public = || self.settings().all(|setting| !setting.is_secret);
        self.is_read_by(component) || (component == VerifyToken && is_public())
    }
}

/// Or the other settings of a secret's group would be hidden from `/healthz`.
#[test]
fn each_secret_has_a_group_of_its_own() {
    for secret in settings().filter(|setting| setting.is_secret) {
        assert_eq!(secret.group.settings().count(), 1, "{}", secret.name);
    }
}
