//! The store, shared between threads. Whoever holds it may also wait for the disk.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;
use tokio::sync::watch;

use super::error::Result;
use crate::store::jobs::{self, Entry};
use crate::store::{self, Store, alerts};

/// The job to go on with, and the time on the clock that the queued ones will take.
pub(super) type Queue = (Option<Entry>, f64);

fn queue(db: &Connection) -> store::Result<Queue> {
    Ok((jobs::next_entry(db)?, jobs::queued_s(db, u32::MAX)?))
}

pub(super) struct Records {
    store: Mutex<Store>,
    /// These two follow each commit, for those who must not wait for the disk.
    pub alert_cursor: watch::Sender<i64>,
    pub queue: watch::Sender<Queue>,
}

impl Records {
    pub fn new(store: Store) -> Result<Self> {
        Ok(Self {
            alert_cursor: watch::Sender::new(alerts::cursor(store.db())?),
            queue: watch::Sender::new(queue(store.db())?),
            store: Mutex::new(store),
        })
    }

    pub fn hold(&self) -> MutexGuard<'_, Store> {
        lock(&self.store)
    }

    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> store::Result<T>) -> Result<T> {
        Ok(query(self.hold().db())?)
    }

    pub fn write<T>(&self, change: impl Fn(&Connection) -> store::Result<T>) -> Result<T> {
        self.commit(&mut self.hold(), change)
    }

    /// Writes one transaction, and only then tells the streams of any alert in it.
    pub fn commit<T>(
        &self,
        store: &mut Store,
        change: impl Fn(&Connection) -> store::Result<T>,
    ) -> Result<T> {
        let (value, cursor, queue) = store.write(|db| Ok((change(db)?, alerts::cursor(db)?, queue(db)?)))?;
        self.alert_cursor.send_if_modified(|last| std::mem::replace(last, cursor) != cursor);
        self.queue.send_replace(queue);
        Ok(value)
    }
}

/// A panic elsewhere must not keep anyone from the records.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
