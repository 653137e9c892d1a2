//! What the table says about one setting.

use crate::Group;

/// The component variable that says which version of the table the component's variables come from.
/// Release 0.1.0 wrote none, which stands for version 1.
pub const VERSION_VARIABLE: &str = "settings_version";

#[derive(Debug)]
pub struct Setting {
    pub name: &'static str,
    pub group: Group,
    pub fallback: Fallback,
    pub is_secret: bool,
    pub restricts: Restricts,
    /// The first version of the table whose manifests all grant the setting.
    pub since: u32,
    /// The value that a component takes if an earlier manifest does not grant it the setting.
    pub value_before: &'static str,
    /// The reference's text, in Markdown.
    pub meaning: &'static str,
}

/// What holds while a setting is unset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fallback {
    Required,
    /// This text is parsed in its place.
    Default(&'static str),
    /// The setting has no value. The text tells the reference's reader what that means.
    Unset(&'static str),
}

/// What a deployment allows by mistake if the setting does not reach its readers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restricts {
    Nothing,
    /// More people can sign in.
    SignIn,
    /// Sessions last longer, unless the value is one of `except`.
    Sessions {
        except: &'static [&'static str],
    },
}

impl Setting {
    pub(crate) const fn new(name: &'static str, group: Group, fallback: Fallback) -> Self {
        Self {
            name,
            group,
            fallback,
            is_secret: false,
            restricts: Restricts::Nothing,
            since: 1,
            value_before: "",
            meaning: "",
        }
    }

    pub(crate) const fn secret(self) -> Self {
        Self { is_secret: true, ..self }
    }

    pub(crate) const fn restricts(self, restricts: Restricts) -> Self {
        Self { restricts, ..self }
    }

    pub(crate) const fn since(self, since: u32) -> Self {
        Self { since, ..self }
    }

    pub(crate) const fn before(self, value_before: &'static str) -> Self {
        Self { value_before, ..self }
    }

    pub(crate) const fn means(self, meaning: &'static str) -> Self {
        Self { meaning, ..self }
    }

    pub fn default(&self) -> Option<&'static str> {
        match self.fallback {
            Fallback::Default(text) => Some(text),
            Fallback::Required | Fallback::Unset(_) => None,
        }
    }

    /// How a manifest refers to the setting.
    pub fn template(&self) -> String {
        format!("{{{{ {} }}}}", self.name)
    }

    /// The setting's value for a component that is not granted it, and whose variables are of this
    /// version. `None` if the line has been lost, which is an error: no default applies by accident.
    pub fn value_if_not_granted(&self, version: u32) -> Option<&'static str> {
        (version < self.since).then_some(self.value_before)
    }

    /// Whether a deployment that ignored this value would allow more than was meant.
    pub fn is_restricting(&self, value: &str) -> bool {
        let is = |word: &&str| word.eq_ignore_ascii_case(value.trim());
        match self.restricts {
            _ if value.trim().is_empty() => false,
            Restricts::Nothing => false,
            Restricts::SignIn => true,
            Restricts::Sessions { except } => !except.iter().any(is),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{SETTINGS_VERSION, setting, settings};

    /// Users hold manifests of these versions, which would lack the line of a setting that joined one.
    #[test]
    fn a_new_setting_needs_a_new_version() {
        let count = |version| settings().filter(|each| each.since == version).count();
        assert_eq!([1, 2].map(count), [23, 12], "give the new row `.since(…)` of a later version");
    }

    #[test]
    fn only_an_earlier_manifest_may_leave_a_setting_out() {
        assert!(settings().all(|each| each.value_if_not_granted(SETTINGS_VERSION).is_none()));
        let in_version_1 = |name| setting(name).unwrap().value_if_not_granted(1);
        assert_eq!(in_version_1("allowed_emails"), None);
        assert_eq!(in_version_1("session_idle_timeout"), Some(""));
        assert_eq!(in_version_1("oidc_recheck"), Some("off"));
    }

    #[test]
    fn a_value_restricts_if_ignoring_it_would_allow_more() {
        for (name, value, restricts) in [
            ("required_role", "staff", true),
            ("required_role", " ", false),
            ("device_binding", "require", true),
            ("device_binding", " Prefer ", false),
            ("display_name", "Shop", false),
        ] {
            assert_eq!(setting(name).unwrap().is_restricting(value), restricts, "{name} {value}");
        }
    }
}
