//! A user's sessions, as people are shown them.

use super::{LiveSession, Sessions, local_profile, parts::Part};
use crate::{
    Result,
    platform::{Clock, Millis, Store},
    settings::LocalUsers,
    subject::{Caller, SessionId, Subject},
};
use futures::future::try_join_all;
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Device {
    id: SessionId,
    current: bool,
    signed_in_at: Millis,
    last_refresh_at: Millis,
    provider: &'static str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    bound: bool,
    #[serde(flatten)]
    caller: Caller,
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// The live sessions of `subject`, newest first.
    pub async fn list(
        &self,
        subject: &Subject,
        users: &LocalUsers,
        viewer: &LiveSession,
    ) -> Result<Vec<Device>> {
        let snapshot = self.snapshot(subject).await?;
        let live = snapshot.live(self.platform.now());
        let live: Vec<_> =
            live.filter(|record| local_profile(subject, record, users).is_some()).collect();
        let wanted = [Part::Rotation, Part::Recheck, Part::Binding];
        let reads = live.iter().map(|record| self.read_parts(subject, &record.id, &wanted));
        let parts = try_join_all(reads).await?;

        let devices = live.into_iter().zip(parts).filter_map(|(record, parts)| {
            let is_idle =
                parts.recheck.is_some_and(|state| state.has_idled_out(self.platform.now()));
            let refreshed_at = parts.rotation.map_or(0, |rotation| rotation.at);
            (!is_idle).then(|| Device {
                id: record.id.clone(),
                current: record.id == *viewer.id(),
                signed_in_at: record.signed_in_at,
                last_refresh_at: refreshed_at.max(record.signed_in_at),
                provider: record.provider(),
                bound: parts.binding.is_some_and(|binding| binding.key.is_some()),
                caller: record.caller.clone(),
            })
        });
        let mut devices: Vec<Device> = devices.collect();
        devices.sort_by_key(|device| std::cmp::Reverse(device.signed_in_at));
        Ok(devices)
    }
}
