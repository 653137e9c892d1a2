//! The checks of one tenant, in their order.

use super::{
    binding, callback,
    deployment::{self, Methods},
    forced,
    provider::{Client, Provider},
    request::{self, Outcome},
    uri, verdict, warnings,
};
use crate::{
    checks::{self, Config, Severity},
    deploy::origins::derive_origins,
    report::{Report, Status, Verdict},
    tenants::Tenant,
    web::Web,
};
use curfew_core::settings::{ClientSettings, LocalUsers, ProviderSettings, PublicUrl};
use curfew_schema::Group;

pub struct TenantCheck<'a> {
    pub web: &'a Web,
    pub tenant: Tenant,
    pub config: Config<'a>,
    pub provider: Option<(ProviderSettings, &'a Provider)>,
    pub skip_deployment: bool,
}

impl TenantCheck<'_> {
    pub fn run(mut self) -> Report {
        let mut report = Report::new(&self.tenant);
        let findings = checks::run(&self.config);
        self.check_settings(&findings, &mut report);
        let Some(url) = self.tenant.url() else {
            let verdict = verdict::undeployed(&self.tenant);
            return report.with_verdict(verdict::conclude(Some(verdict.clone()), Some(verdict)));
        };
        let client = self.provider.as_ref().and_then(|(settings, provider)| {
            let (web, tenant, metadata) = (self.web, &self.tenant, &provider.metadata);
            Some(Client {
                web,
                tenant,
                url: &url,
                settings,
                auth: tenant.group::<ClientSettings>().ok()?.auth,
                max_age: tenant.group().ok()?,
                discovery: provider.discovery.as_ref()?,
                metadata,
            })
        });
        self.check_provider(&url, client.as_ref(), &mut report);
        let (local, sso) = if self.skip_deployment {
            self.undeployed(client.as_ref(), &mut report)
        } else {
            self.deployed(&url, client.as_ref(), &mut report)
        };
        if local.is_none() && sso.is_none() {
            let fix = "Run `curfew user add`, or set `oidc_issuer`, and deploy again.";
            report.add("sign_in", Status::Fail.with(verdict::NO_METHOD).fix(fix));
        }
        let grants = match findings.has_lost_grant {
            true => Verdict::cannot_tell("a component lacks something that it needs"),
            false => Verdict::yes(),
        };
        let [local, sso] = [local, sso].map(|method| Some(method?.and(grants.clone())));
        report.with_verdict(verdict::conclude(local, sso))
    }

    fn check_settings(&mut self, findings: &checks::Findings, report: &mut Report) {
        let mut problems = Vec::new();
        if let Some((settings, provider)) = &self.provider {
            let left_over = derive_origins(&mut self.tenant, settings, provider.discovery.as_ref());
            problems.extend(
                left_over
                    .iter()
                    .map(|origin| format!("No `oidc_origin` variable allows {origin}.")),
            );
        }
        problems.extend(self.tenant.problems());
        problems.extend(findings.of(Severity::Error).map(str::to_owned));
        if problems.is_empty() {
            let aside = if self.provider.is_none() {
                " There is no `oidc_issuer`, so no provider to check."
            } else {
                ""
            };
            report.add("settings", Status::Pass.with(format!("Every setting is valid.{aside}")));
        }
        problems.into_iter().for_each(|problem| report.add("settings", Status::Fail.with(problem)));
        for (check, severity) in [("intent", Severity::Warning), ("manifest", Severity::Advice)] {
            findings.of(severity).for_each(|text| report.add(check, Status::Warning.with(text)));
        }
        report.add("device_binding", binding::check(&self.tenant));
    }

    fn check_provider(&self, url: &PublicUrl, client: Option<&Client>, report: &mut Report) {
        let Some((settings, provider)) = &self.provider else { return };
        provider.findings.iter().for_each(|(check, finding)| report.add(check, finding.clone()));
        let checks: [(_, fn(&Client) -> _); 3] = [
            ("client_secret", |client| client.check_secret()),
            ("redirect_uri", uri::check_redirect_uri),
            ("post_logout_uri", uri::check_post_logout_uri),
        ];
        for (name, check) in checks {
            let finding =
                client.map_or_else(|| Ok(Status::CannotTell.with("It needs discovery.")), check);
            report.add(name, finding.unwrap_or_else(|error| Status::CannotTell.with(error)));
        }
        let (config, metadata) = (&self.config, &provider.metadata);
        report.add("admission", warnings::admits_the_public(settings, config));
        report.add("verified_email", warnings::lacks_verified_email(settings, config, metadata));
        report.add("roles", warnings::lacks_roles(settings, config, metadata));
        if client.is_some() {
            report.add(
                "session_end",
                warnings::lacks_logout_notices(settings, url, config, metadata),
            );
        }
    }

    /// The methods that the settings here describe. One whose setting cannot be read counts too.
    fn described(&self) -> Methods {
        let is_from_manifest = self.config.given_at_sign_in("local_users").is_some()
            && self.tenant.filled("local_users").is_none();
        Methods {
            local: is_from_manifest
                || self.tenant.group::<LocalUsers>().map_or(true, |users| !users.is_empty()),
            sso: !matches!(self.tenant.get("oidc_issuer"), Ok(None)),
        }
    }

    /// The verdict on the steps between the provider's login page and a session.
    fn provider_verdict(&self, report: &Report) -> Verdict {
        if self.provider.is_none() {
            return Verdict::cannot_tell("the settings here describe no usable provider");
        }
        let given = |name| self.config.given_at_sign_in(name);
        let admission = match (given("allowed_emails"), given("required_role")) {
            (Some(_), _) => {
                Verdict::cannot_tell("only a sign-in shows whom `allowed_emails` admits")
            }
            (_, Some(_)) => Verdict::cannot_tell("only a sign-in shows who has `required_role`"),
            _ if report.status_of("settings") != Some(Status::Pass) => {
                Verdict::cannot_tell("`settings` fails")
            }
            _ => Verdict::yes(),
        };
        verdict::provider(report).and(admission)
    }

    fn undeployed(
        &self,
        client: Option<&Client>,
        report: &mut Report,
    ) -> (Option<Verdict>, Option<Verdict>) {
        let (offered, both) = (self.described(), verdict::undeployed(&self.tenant));
        let unless_invalid = |groups| match self.tenant.has_invalid(groups) {
            true => Verdict::no("a setting is wrong"),
            false => Verdict::yes(),
        };
        let local = both.clone().and(unless_invalid(&[Group::LocalUsers]));
        let mut sso =
            both.and(self.provider_verdict(report)).and(unless_invalid(verdict::NEEDED_FOR_SSO));
        // With the client or its URI wrong, a refusal would say nothing new.
        if let Some(client) = client.filter(|_| !sso.is_no())
            && let Ok(outcome) =
                request::expected_url(client).and_then(|url| request::send(client, &url))
        {
            sso = sso.and(verdict::after(&outcome));
            if let Outcome::Refused(finding) = outcome {
                report.add("sign_in", finding);
            }
        }
        (offered.local.then_some(local), offered.sso.then_some(sso))
    }

    fn deployed(
        &self,
        url: &PublicUrl,
        client: Option<&Client>,
        report: &mut Report,
    ) -> (Option<Verdict>, Option<Verdict>) {
        let skew = self.provider.as_ref().and_then(|(_, provider)| provider.skew);
        let health = deployment::check_health(self.web, url, skew);
        let is_healthy = health.finding.status == Status::Pass;
        report.add("health", health.finding);

        let mut sso = health.sso.and(self.provider_verdict(report));
        if self.provider.is_some() {
            let needs = "It needs discovery and a healthy deployment.";
            let checked = client.filter(|_| is_healthy).ok_or_else(|| anyhow::anyhow!(needs));
            let (finding, verdict) = checked.and_then(forced::check).unwrap_or_else(|error| {
                (Status::CannotTell.with(error), Verdict::cannot_tell("`forced_login` cannot tell"))
            });
            report.add("forced_login", finding);
            sso = sso.and(verdict);
        }
        let is_accepted = report.status_of("client_secret") == Some(Status::Pass);
        if let Some(client) = client.filter(|_| is_healthy && is_accepted && !sso.is_no()) {
            let unanswered = |error| (None, Verdict::cannot_tell(format!("{error}")));
            let (finding, verdict) = callback::check(client).unwrap_or_else(unanswered);
            report.add("sign_in", finding);
            sso = sso.and(verdict);
        }
        if client.is_none()
            && self.provider.is_some()
            && is_healthy
            && deployment::starts_sso(self.web, url)
        {
            sso = Verdict::cannot_tell(
                "the deployment starts a sign-in, but `discovery` fails from here",
            );
        }

        let live = deployment::offered(self.web, url);
        let local = match live {
            Some(_) => health.local,
            None => health
                .local
                .and(Verdict::cannot_tell("the deployment does not say whether it has any")),
        };
        let offered = live.unwrap_or_else(|| self.described());
        (offered.local.then_some(local), offered.sso.then_some(sso))
    }
}
