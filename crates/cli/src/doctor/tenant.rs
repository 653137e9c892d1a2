//! The checks of one tenant, in their order.

use super::{
    binding, callback,
    cautions::{self, Rules},
    deployment::{self, Offered},
    forced,
    provider::{Client, Survey},
    request::{self, Reception},
    uri,
    verdict::{self, Way, is_invalid},
};
use crate::{
    deploy::derive_origins,
    report::{Report, Status},
    slips::Slips,
    tenants::Tenant,
    web::Web,
};
use curfew_core::settings::{
    ClientSettings, LocalUsers, LogoutHint, MaxAge, ProviderSettings, PublicUrl,
};

pub struct Examination<'a> {
    pub web: &'a Web,
    pub tenant: Tenant,
    pub slips: Slips,
    pub rules: Rules,
    pub provider: Option<(ProviderSettings, &'a Survey)>,
    pub skip_deployment: bool,
}

impl Examination<'_> {
    pub fn run(mut self) -> Report {
        let mut report = Report::new(&self.tenant);
        self.check_settings(&mut report);
        let Ok(url) = self.tenant.group::<PublicUrl>() else {
            let way = verdict::undeployed(&self.tenant);
            return report.with_verdict(verdict::conclude(Some(way.clone()), Some(way)));
        };
        let client = self.provider.as_ref().and_then(|(settings, survey)| {
            let (web, tenant, offer) = (self.web, &self.tenant, &survey.offer);
            Some(Client {
                web,
                tenant,
                url: &url,
                settings,
                auth: tenant.group::<ClientSettings>().ok()?.auth,
                max_age: tenant.group().ok()?,
                discovery: survey.discovery.as_ref()?,
                offer,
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
            let message = "There are no local users, and there is no provider.";
            report.add("sign_in", Status::Fail.with(message).fix(fix));
        }
        report.with_verdict(verdict::conclude(local, sso))
    }

    fn check_settings(&mut self, report: &mut Report) {
        let mut problems = Vec::new();
        if let Some((settings, survey)) = &self.provider {
            let left_over = derive_origins(&mut self.tenant, settings, survey.discovery.as_ref());
            problems.extend(
                left_over
                    .iter()
                    .map(|origin| format!("No `oidc_origin` variable allows {origin}.")),
            );
        }
        problems.extend(self.tenant.problems());
        problems.extend(self.slips.refusals().cloned());
        if problems.is_empty() {
            let aside = if self.provider.is_none() {
                " There is no `oidc_issuer`, so no provider to check."
            } else {
                ""
            };
            report.add("settings", Status::Pass.with(format!("Every setting is valid.{aside}")));
        }
        problems.into_iter().for_each(|problem| report.add("settings", Status::Fail.with(problem)));
        self.slips.warnings().for_each(|text| report.add("intent", Status::Warning.with(text)));
        self.slips.gaps().for_each(|text| report.add("manifest", Status::Warning.with(text)));
        binding::check(&self.tenant)
            .into_iter()
            .for_each(|each| report.add("device_binding", each));
    }

    fn check_provider(&self, url: &PublicUrl, client: Option<&Client>, report: &mut Report) {
        let Some((settings, survey)) = &self.provider else { return };
        survey.findings.iter().for_each(|(check, finding)| report.add(check, finding.clone()));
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
        let (rules, offer) = (&self.rules, &survey.offer);
        let cautions = [
            ("admission", cautions::admits_the_public(settings, rules)),
            ("verified_email", cautions::lacks_verified_email(settings, rules, offer)),
            ("roles", cautions::lacks_roles(settings, rules, offer)),
            (
                "session_end",
                client.and_then(|_| cautions::hears_nothing(settings, url, rules, offer)),
            ),
        ];
        for (name, finding) in cautions {
            finding.into_iter().for_each(|finding| report.add(name, finding));
        }
    }

    /// The ways in that the settings here describe. One that cannot be read may be there.
    fn described(&self) -> Offered {
        let is_from_manifest = self.rules.has_users && self.tenant.filled("local_users").is_none();
        Offered {
            local: is_from_manifest
                || self.tenant.group::<LocalUsers>().map_or(true, |users| !users.is_empty()),
            sso: !matches!(self.tenant.get("oidc_issuer"), Ok(None)),
        }
    }

    /// What stands between the provider's login page and a session.
    fn provider_way(&self, report: &Report) -> Way {
        if self.provider.is_none() {
            return Way::unseen("the settings here describe no usable provider");
        }
        let admission = match (&self.rules.allowed_emails, &self.rules.required_role) {
            (Some(_), _) => Way::unseen("only a sign-in shows whom `allowed_emails` admits"),
            (_, Some(_)) => Way::unseen("only a sign-in shows who has `required_role`"),
            _ if report.status_of("settings") != Some(Status::Pass) => {
                Way::unseen("`settings` fails")
            }
            _ => Way::Open,
        };
        verdict::provider(report).and(admission)
    }

    fn undeployed(
        &self,
        client: Option<&Client>,
        report: &mut Report,
    ) -> (Option<Way>, Option<Way>) {
        let (offered, both) = (self.described(), verdict::undeployed(&self.tenant));
        let unless =
            |is_wrong: bool| if is_wrong { Way::shut("a setting is wrong") } else { Way::Open };
        let local = both.clone().and(unless(is_invalid::<LocalUsers>(&self.tenant)));
        let mut sso = both.and(self.provider_way(report));
        sso = sso.and(unless(
            is_invalid::<Option<ProviderSettings>>(&self.tenant)
                || is_invalid::<ClientSettings>(&self.tenant)
                || is_invalid::<MaxAge>(&self.tenant)
                || is_invalid::<LogoutHint>(&self.tenant),
        ));
        // With the client or its URI wrong, a refusal would say nothing new.
        if let Some(client) = client.filter(|_| !matches!(sso, Way::Shut(_)))
            && let Ok(reception) =
                request::rehearsal(client).and_then(|url| request::send(client, &url))
        {
            sso = sso.and(Way::after(&reception));
            if let Reception::Refused(finding) = reception {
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
    ) -> (Option<Way>, Option<Way>) {
        let skew = self.provider.as_ref().and_then(|(_, survey)| survey.skew);
        let health = deployment::check_health(self.web, url, skew);
        let is_healthy = health.finding.status == Status::Pass;
        report.add("health", health.finding);

        let mut sso = health.sso.and(self.provider_way(report));
        if self.provider.is_some() {
            let needs = "It needs discovery and a healthy deployment.";
            let checked = client.filter(|_| is_healthy).ok_or_else(|| anyhow::anyhow!(needs));
            let (finding, way) = checked.and_then(forced::check).unwrap_or_else(|error| {
                (Status::CannotTell.with(error), Way::unseen("`forced_login` cannot tell"))
            });
            report.add("forced_login", finding);
            sso = sso.and(way);
        }
        let is_taken = report.status_of("client_secret") == Some(Status::Pass);
        if let Some(client) =
            client.filter(|_| is_healthy && is_taken && !matches!(sso, Way::Shut(_)))
        {
            let unanswered = |error| (None, Way::unseen(format!("{error}")));
            let (finding, way) = callback::check(client).unwrap_or_else(unanswered);
            finding.into_iter().for_each(|finding| report.add("sign_in", finding));
            sso = sso.and(way);
        }
        if client.is_none()
            && self.provider.is_some()
            && is_healthy
            && deployment::starts_sso(self.web, url)
        {
            sso = Way::unseen("the deployment starts a sign-in, but `discovery` fails from here");
        }

        let live = deployment::offered(self.web, url);
        let local = match live {
            Some(_) => health.local,
            None => health.local.and(Way::unseen("the deployment does not say whether it has any")),
        };
        let offered = live.unwrap_or_else(|| self.described());
        (offered.local.then_some(local), offered.sso.then_some(sso))
    }
}
