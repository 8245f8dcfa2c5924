//! The trip that no operator has reset. It is kept on disk, so that a restart does not clear it.

use nanomill_control::state::HeldTrip;
use nanomill_models::monitor::fault::FaultKind;
use rusqlite::Connection;

use super::{Result, set_setting, setting};

const KIND: &str = "trip_kind";
const DETAIL: &str = "trip_detail";

pub fn load(db: &Connection) -> Result<Option<HeldTrip>> {
    let held = setting(db, KIND)?.zip(setting(db, DETAIL)?);
    // A kind that this release does not know must still hold the rig.
    Ok(held.map(|(kind, detail)| HeldTrip { kind: kind.parse().unwrap_or(FaultKind::InternalError), detail }))
}

pub fn save(db: &Connection, trip: Option<&HeldTrip>) -> Result<()> {
    set_setting(db, KIND, trip.map(|trip| trip.kind.into()))?;
    set_setting(db, DETAIL, trip.map(|trip| trip.detail.as_str()))
}
