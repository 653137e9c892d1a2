//! A user's sessions, as people are shown them.

use super::{
    LiveSession, Sessions, binding::Binding, examined::Deadlines, local_profile, rotate::Rotation,
};
use crate::{
    Result,
    platform::{Clock, Millis, Store},
    settings::LocalUsers,
    store,
    subject::{Caller, SessionId, Subject},
};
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
        let keys = live.iter().map(|record| record.id.slot()).flat_map(|slot| {
            [
                self.keys.rotation(subject, slot),
                self.keys.examination(subject, slot),
                self.keys.binding(subject, slot),
            ]
        });
        let mut values = self.platform.get_many(&keys.collect::<Vec<_>>()).await?.into_iter();

        let devices = live.into_iter().filter_map(|record| {
            let rotation = values.next()?.as_deref().and_then(store::decode::<Rotation>);
            let last = Deadlines::of(&record.id, values.next()?);
            let is_idle = last.is_some_and(|last| last.is_idle(self.platform.now()));
            let bound =
                Binding::of(record, values.next()?).is_ok_and(|binding| binding.key.is_some());
            let refreshed_at = rotation.filter(|r| r.id == record.id).map_or(0, |r| r.at);
            (!is_idle).then(|| Device {
                id: record.id.clone(),
                current: record.id == *viewer.id(),
                signed_in_at: record.signed_in_at,
                last_refresh_at: refreshed_at.max(record.signed_in_at),
                provider: record.provider(),
                bound,
                caller: record.caller.clone(),
            })
        });
        let mut devices: Vec<Device> = devices.collect();
        devices.sort_by_key(|device| std::cmp::Reverse(device.signed_in_at));
        Ok(devices)
    }
}
