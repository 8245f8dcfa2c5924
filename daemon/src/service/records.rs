//! The store, shared between threads.
//!
//! There is one writer, and whoever holds it may also wait for the disk. Each reader has a connection and a snapshot of
//! its own, so that no listing or planning, however long, keeps a running operation waiting.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;
use tokio::sync::watch;

use super::error::Result;
use crate::store::jobs::{self, Entry};
use crate::store::{self, Store, alerts};

/// Each connection keeps some memory, so no more than these wait for the next reader.
const IDLE_READERS: usize = 3;

/// The job to go on with, and the time on the clock that the queued ones will take.
pub(super) type Queue = (Option<Entry>, f64);

fn queue(db: &Connection) -> store::Result<Queue> {
    Ok((jobs::next_entry(db)?, jobs::queued_s(db, u32::MAX)?))
}

pub(super) struct Records {
    /// They are closed first, because only the writer can tidy the log away.
    readers: Mutex<Vec<Connection>>,
    /// `None` for a store in memory, which has only the one connection.
    folder: Option<PathBuf>,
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
            readers: Mutex::default(),
            folder: store.folder().map(Into::into),
            store: Mutex::new(store),
        })
    }

    pub fn hold(&self) -> MutexGuard<'_, Store> {
        lock(&self.store)
    }

    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> store::Result<T>) -> Result<T> {
        self.view(|db| Ok(query(db)?))
    }

    /// The same, for a query that may also refuse.
    pub fn view<T>(&self, query: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let Some(folder) = &self.folder else { return query(self.hold().db()) };
        let idle = lock(&self.readers).pop();
        let mut db = idle.map_or_else(|| store::open_read_only(folder), Ok)?;
        let answer = query(&*db.transaction().map_err(store::StoreError::from)?);
        let mut readers = lock(&self.readers);
        if readers.len() < IDLE_READERS {
            readers.push(db);
        }
        answer
    }

    pub fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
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
