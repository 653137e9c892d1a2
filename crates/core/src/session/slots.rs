//! Finding a user's sessions without listing the store. Each sits in one of 64 slots, which a counter
//! hands out in a circle from slot 1 on. Until it has been round, the counter says how many to read.
//!
//! That holds only while the counter never goes back under a session, and a sweep deletes it:
//!
//! 1. The sweep sets a marker, deletes the counter, and reads every slot. Only if all are empty does it
//!    take the marker away. Readers who find the marker read every slot.
//! 2. A sign-in takes a ticket, writes its record, and reads the counter again. If that has gone back,
//!    it moves it on by a whole circle.
//!
//! Either the sweep sees the record, or the sign-in sees the deletion. Turned down: a lock, which a
//! sweep that died would leave behind, and keeping the counter, which would leave a key for ever.

use super::{Record, Sessions, parse_cut_off, parts::Part};
use crate::{
    Result,
    platform::{Clock, Millis, Store},
    store,
    subject::Subject,
};

const SLOTS: u32 = 64;

/// What the store holds about one user's sessions.
pub(super) struct Snapshot {
    pub revoked_before: Millis,
    pub records: Vec<Record>,
    /// Whether a sweep may have deleted the counter under one of them.
    has_sweep_marker: bool,
}

impl Snapshot {
    pub fn live(&self, now: Millis) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.is_live(self.revoked_before, now))
    }

    pub fn in_slot(&self, slot: u32) -> Option<&Record> {
        self.records.iter().find(|record| record.id.slot() == slot)
    }
}

#[derive(Clone, Copy)]
struct Ticket(i64);

impl Ticket {
    fn slot(self) -> u32 {
        self.0.rem_euclid(SLOTS.into()) as u32
    }

    /// How many slots had been handed out with this one.
    fn reach(self) -> u32 {
        u32::try_from(self.0).map_or(SLOTS, |count| count.min(SLOTS))
    }
}

impl<P: Clock + Store> Sessions<'_, P> {
    /// Reads every slot, and so does not depend on the counter.
    pub(super) async fn snapshot(&self, subject: &Subject) -> Result<Snapshot> {
        self.read(subject, 0..SLOTS).await
    }

    /// Reads the slots that have been handed out.
    pub(super) async fn quick_snapshot(&self, subject: &Subject) -> Result<Snapshot> {
        self.read_up_to(subject, self.handed_out(subject).await?).await
    }

    async fn read_up_to(&self, subject: &Subject, reach: u32) -> Result<Snapshot> {
        if (1..SLOTS).contains(&reach) {
            let snapshot = self.read(subject, 1..=reach).await?;
            if !snapshot.has_sweep_marker {
                return Ok(snapshot);
            }
        }
        self.snapshot(subject).await
    }

    pub(super) async fn read(
        &self,
        subject: &Subject,
        slots: impl IntoIterator<Item = u32>,
    ) -> Result<Snapshot> {
        let mut keys = vec![self.keys.revoked_before(subject), self.keys.sweep_marker(subject)];
        keys.extend(slots.into_iter().map(|slot| self.key(subject, slot, Part::Record)));
        let mut values = self.platform.get_many(&keys).await?.into_iter();
        let revoked_before = parse_cut_off(values.next().flatten())?;
        let has_sweep_marker = values.next().flatten().is_some();
        let records = values.filter_map(|value| store::decode(&value?)).collect();
        Ok(Snapshot { revoked_before, records, has_sweep_marker })
    }

    /// A plain read, since adding 0 takes a call to another component, and makes the key.
    pub(super) async fn handed_out(&self, subject: &Subject) -> Result<u32> {
        let counter = self.platform.get(&self.keys.slot_counter(subject)).await?;
        Ok(counter.map_or(0, |bytes| parse_counter(&bytes).map_or(SLOTS, |n| Ticket(n).reach())))
    }

    /// Racing sign-ins get different slots, and a slot is reused as late as can be, long after any
    /// stalled delete that was meant for its last session.
    pub(super) async fn claim_slot(&self, subject: &Subject) -> Result<(u32, Snapshot)> {
        let counter = self.keys.slot_counter(subject);
        let mut last = self.platform.increment(&counter, 1).await?;
        let first = Ticket(last);
        let mut snapshot = self.read_up_to(subject, first.reach()).await?;
        // A slot that was never handed out holds a session, so the counter has been lost.
        if first.reach() < SLOTS && snapshot.in_slot(first.slot()).is_some() {
            self.distrust_counter(subject).await?;
            snapshot = self.snapshot(subject).await?;
        }

        let taken: Vec<u32> = snapshot.live(self.platform.now()).map(|r| r.id.slot()).collect();
        let is_free = |ticket: &i64| !taken.contains(&Ticket(*ticket).slot());
        let (slots, mut wanted) = (i64::from(SLOTS), 1);
        loop {
            if let Some(ticket) = (last - wanted + 1..=last).find(is_free) {
                return Ok((Ticket(ticket).slot(), snapshot));
            }
            // Taking more each time ends the loop, even if racers keep taking the free tickets.
            match (wanted + 1..=slots).find(|ahead| is_free(&(last + ahead))) {
                Some(ahead) => wanted = ahead,
                None if wanted < slots => wanted = slots,
                None => return Ok((Ticket(last).slot(), snapshot)),
            }
            last = self.platform.increment(&counter, wanted).await?;
        }
    }

    /// Makes sure that the counter leads to the record in `slot`, which has been written.
    pub(super) async fn keep_in_reach(&self, subject: &Subject, slot: u32) -> Result<()> {
        let needed = if slot == 0 { SLOTS } else { slot };
        if self.handed_out(subject).await? < needed {
            self.distrust_counter(subject).await?;
        }
        Ok(())
    }

    async fn distrust_counter(&self, subject: &Subject) -> Result<()> {
        self.platform.increment(&self.keys.slot_counter(subject), SLOTS.into()).await.map(drop)
    }

    /// For a user who seemed to have no sessions. Returns whether that is still so.
    pub(super) async fn delete_counter(&self, subject: &Subject) -> Result<bool> {
        let marker = self.keys.sweep_marker(subject);
        self.platform.set(&marker, b"1").await?;
        self.platform.delete(&self.keys.slot_counter(subject)).await?;
        let is_empty = self.snapshot(subject).await?.records.is_empty();
        if is_empty {
            self.platform.delete(&marker).await?;
        } else {
            // The marker would do, unless a second sweep is taking it away.
            self.distrust_counter(subject).await?;
        }
        Ok(is_empty)
    }
}

/// Redis keeps a counter as decimal text, and SQLite as eight bytes. Eight digits are a large number
/// either way, so the two cannot be confused to our harm.
pub(super) fn parse_counter(bytes: &[u8]) -> Option<i64> {
    let as_text = str::from_utf8(bytes).ok().and_then(|text| text.parse().ok());
    as_text.or_else(|| Some(i64::from_le_bytes(bytes.try_into().ok()?)))
}
