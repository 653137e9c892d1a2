//! The guard's rules for paths. We cannot know how the app reads a path. So a rule that lets people in
//! holds only for the very spelling that it has, and one that keeps them out holds for any that is like it.

use super::invalid;
use crate::{Result, subject::AnyRole};
use percent_encoding::percent_decode_str;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// Anyone may come, and no session is looked up.
    Open,
    /// Anyone may come, and the app is told who is signed in.
    Identify,
    SignedIn,
}

struct Rule {
    /// With no trailing slash.
    path: String,
    /// Whether it lets people in at this path alone, and not below it.
    is_exact: bool,
    access: Access,
    roles: Vec<AnyRole>,
}

#[derive(Default)]
pub struct PathRules(Vec<Rule>);

impl PathRules {
    /// One rule on each line, or between semicolons: a path, and then what it asks for.
    pub fn parse(text: &str) -> Result<Self> {
        let lines =
            text.lines().flat_map(|line| line.split('#').take(1)).flat_map(|l| l.split(';'));
        let mut rules: Vec<Rule> = Vec::new();
        for (line, number) in lines.map(str::trim).filter(|line| !line.is_empty()).zip(1..) {
            let wrong = |problem| {
                invalid("guard_rules", &format!("has a rule, number {number}, that {problem}"))
            };
            let rule = Rule::parse(line).map_err(wrong)?;
            let contradicts = |other: &Rule| {
                (&other.path, other.is_exact) == (&rule.path, rule.is_exact)
                    && other.access != rule.access
            };
            if rules.iter().any(contradicts) {
                return Err(wrong("contradicts an earlier one for the same path"));
            }
            rules.push(rule);
        }
        Ok(Self(rules))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The paths that need a role, in lower case.
    pub fn restricted_paths(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|rule| !rule.roles.is_empty()).map(|rule| rule.path.as_str())
    }

    /// The most specific rule says whether a session is needed. If one is, so are the roles of all the
    /// rules that match. A path that apps read in different ways must satisfy every rule.
    pub fn judge(&self, base_path: &str, path: &str) -> (Access, Vec<&AnyRole>) {
        if self.0.is_empty() || !is_plain(path) {
            return (Access::SignedIn, self.0.iter().flat_map(|rule| &rule.roles).collect());
        }
        let (loose_base, loose_path) = (loosely(base_path), loosely(path));
        let matching = || {
            self.0.iter().filter_map(|rule| {
                let is_loose = rule.access == Access::SignedIn;
                let (base, path) =
                    if is_loose { (&*loose_base, &*loose_path) } else { (base_path, path) };
                let below_base =
                    path.strip_prefix(base).filter(|r| r.is_empty() || r.starts_with('/'));
                let covered = below_base.filter(|rest| rule.covers(rest)).map(|_| base.len());
                let start = covered.or(rule.covers(path).then_some(0))?;
                // Measured in one spelling, so that no way of writing a path makes its rule the nearest.
                Some((start + loosely(&rule.path).len(), rule))
            })
        };
        let nearest = matching().max_by_key(|(depth, rule)| (*depth, rule.is_exact, rule.access));
        let access = nearest.map_or(Access::SignedIn, |(_, rule)| rule.access);
        let roles =
            matching().filter(|_| access == Access::SignedIn).flat_map(|(_, rule)| &rule.roles);
        (access, roles.collect())
    }
}

impl Rule {
    fn parse(line: &str) -> Result<Self, &'static str> {
        let mut words = line.split_whitespace();
        let written = words.next().unwrap_or_default();
        let path = written.strip_suffix("/...").unwrap_or(written);
        if !is_plain(if path.is_empty() { "/" } else { path })
            || path.contains(['*', ':', ',', '{', '<', '['])
            || path.contains("...")
        {
            return Err("does not begin with a plain path, like /admin or /assets/...");
        }
        let (mut opening, mut roles) = (None, Vec::new());
        for word in words {
            let decoded = |role: &str| percent_decode_str(role).decode_utf8_lossy().into_owned();
            let access = match word.split_once('=') {
                Some((_, names)) if names.split(',').any(str::is_empty) => {
                    return Err("has an empty role. Write any_role=a,b with no spaces");
                }
                Some(("role", name)) if !name.contains(',') => {
                    roles.push(AnyRole::one(decoded(name)));
                    Access::SignedIn
                }
                Some(("any_role", names)) => {
                    roles.push(AnyRole::of(&decoded(names)));
                    Access::SignedIn
                }
                None if word.eq_ignore_ascii_case("open") => Access::Open,
                None if word.eq_ignore_ascii_case("identify") => Access::Identify,
                None if word.eq_ignore_ascii_case("signed_in") => Access::SignedIn,
                _ => return Err(WORDS),
            };
            if opening.replace(access).is_some_and(|earlier| earlier != access) {
                return Err("has `open` or `identify` beside something else");
            }
        }
        let access = opening.ok_or(WORDS)?;
        let is_exact = access != Access::SignedIn && path == written;
        let path = path.trim_end_matches('/');
        let path = if access == Access::SignedIn { loosely(path) } else { path.to_owned() };
        Ok(Self { path, is_exact, access, roles })
    }

    fn covers(&self, path: &str) -> bool {
        if self.access == Access::SignedIn {
            // Some apps read /admin.json as /admin.
            let is_below = |rest: &str| rest.is_empty() || rest.starts_with(['/', '.', ' ']);
            return path.strip_prefix(&self.path).is_some_and(is_below);
        }
        let is_below =
            |rest: &str| matches!(rest, "" | "/") || (!self.is_exact && rest.starts_with('/'));
        path.strip_prefix(&self.path).is_some_and(is_below)
    }
}

const WORDS: &str = "must have after its path only `open`, `identify`, `signed_in`, `role=NAME` or \
                     `any_role=A,B`";

fn loosely(path: &str) -> String {
    percent_decode_str(path).decode_utf8_lossy().to_lowercase()
}

/// Whether every app finds the same segments in it: none is empty or dots, and nothing that some app
/// takes for a separator is in it, even after a second decoding.
pub fn is_plain(path: &str) -> bool {
    let is_plain_segment = |segment: &str| {
        percent_decode_str(segment).decode_utf8().is_ok_and(|name| {
            !name.contains(|c: char| c.is_control() || "/\\;%?#".contains(c))
                && !name.trim_end_matches([' ', '.']).is_empty()
        })
    };
    let Some(rest) = path.strip_prefix('/') else { return false };
    rest.is_empty() || rest.strip_suffix('/').unwrap_or(rest).split('/').all(is_plain_segment)
}

#[cfg(test)]
mod tests {
    use super::{Access::*, *};

    const RULES: &str = "\
        / identify\r
        /assets/... OPEN  # for the page above
        /admin role=admin; /admin/help/... open
        /admin/keys/... any_role=owner,key%20holder";

    #[test]
    fn no_spelling_of_a_path_escapes_a_rule() {
        let rules = PathRules::parse(RULES).unwrap();
        let strictest = [
            "/assets/../admin",
            "/assets/%2e%2E/admin",
            "/assets/..;/admin",
            "/assets/..%2fadmin",
            "/assets/%252e%252e/admin",
            "/assets/..\\admin",
            "/assets/.. /admin",
            "/assets/%c0%ae%c0%ae/admin",
            "/admin/../assets/a",
            "//assets/admin",
            "//",
            "/;/admin",
            "/admin;a/keys",
            "/./admin",
            "*",
        ];
        let cases = [
            ("/", Identify, 0),
            ("/base", Identify, 0),
            ("/other", SignedIn, 0),
            ("/assets", Open, 0),
            ("/base/assets/a%20b.css", Open, 0),
            ("/assetsx", SignedIn, 0),
            ("/Assets/a", SignedIn, 0),
            ("/%61ssets/a", SignedIn, 0),
            ("/admin/users", SignedIn, 1),
            ("/base/%41dmin.json", SignedIn, 1),
            ("/%62ASE/admin", SignedIn, 1),
            ("/BASE/assets/a", SignedIn, 0),
            ("/administrator", SignedIn, 0),
            ("/admin/help/a", Open, 0),
            ("/admin/KEYS/", SignedIn, 2),
        ];
        for (path, access, roles) in cases.into_iter().chain(strictest.map(|p| (p, SignedIn, 2))) {
            let verdict = rules.judge("/base", path);
            assert_eq!((verdict.0, verdict.1.len()), (access, roles), "{path}");
        }
    }

    #[test]
    fn a_rule_that_might_be_misread_is_refused() {
        for text in [
            "/admin",
            "admin role=a",
            "/admin/* role=a",
            "/users/:id role=a",
            "/users/{id} role=a",
            "/reports... role=a",
            "/a /b open",
            "/admin roles=a",
            "/admin role=",
            "/admin role=a,b",
            "/admin any_role=a, b",
            "/admin open role=a",
            "/a/... open; /a/... role=a",
        ] {
            assert!(PathRules::parse(text).is_err(), "{text}");
        }
    }
}
