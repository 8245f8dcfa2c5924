//! Everything that must outlive the process, in one SQLite file.
//!
//! Each submodule holds the queries of one table or two. They take a connection, so that the service
//! can put several in one transaction.

pub mod actions;
pub mod alerts;
pub mod backup;
pub mod cuts;
pub mod depths;
mod folder;
pub mod held_trip;
pub(crate) mod images;
pub mod jobs;
pub(crate) mod levels;
pub mod outbox;
mod released;
pub mod samples;
pub(crate) mod seats;
pub(crate) mod through;
pub mod tips;
pub mod turns;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use nanomill_models::process::Condition;
use nanomill_proto::Named;
use prost_types::Timestamp;
use rusqlite::types::Type;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Params, Row};

use folder::Folder;

/// Entry N takes the schema from version N to N + 1. Released entries never change.
const MIGRATIONS: &[&str] = &[
    include_str!("schema-1.sql"),
    include_str!("schema-2.sql"),
    include_str!("schema-3.sql"),
    include_str!("schema-4.sql"),
];

/// In KiB. The default cache would grow with every cut to 2 MB, and the kernel caches the file anyway.
const SMALL_CACHE: &str = "PRAGMA cache_size = -256";
const FILE_NAME: &str = "nanomill.db";
/// A backup's records have this name until all of it is on disk.
const UNFINISHED: &str = "unfinished.db";
/// Within the state folder.
pub const RECORDINGS: &str = "recordings";

pub type Result<T> = std::result::Result<T, StoreError>;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the disk that holds nanomill's state is full. Free some space, then try again")]
    Full,
    #[error("another nanomill is using {0}. Stop it, or give this one its own --state-dir")]
    InUse(PathBuf),
    #[error("{0}: {1}. Give --state-dir a folder {kind}", kind = if ErrorKind::InvalidData == .1.kind() { "that is whole" } else { "that this user can write" })]
    Folder(PathBuf, std::io::Error),
    #[error("the store has schema version {0}, which a newer nanomill wrote. Upgrade nanomill")]
    Newer(usize),
    #[error(
        "the store failed: {0}. Check the disk, and restore the state folder from a backup if it is damaged"
    )]
    Sql(rusqlite::Error),
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        let no_room_to_index = error
            .sqlite_error()
            .is_some_and(|e| e.extended_code.get() == rusqlite::ffi::SQLITE_IOERR_SHMSIZE);
        if no_room_to_index || error.sqlite_error_code() == Some(ErrorCode::DiskFull) {
            Self::Full
        } else {
            Self::Sql(error)
        }
    }
}

pub struct Store {
    db: Connection,
    folder: Option<Folder>,
}

impl Store {
    /// Takes the folder for this process alone, and brings its schema up to date.
    pub fn open(path: &Path) -> Result<Self> {
        if path.join(UNFINISHED).exists() && !path.join(FILE_NAME).exists() {
            let cause = std::io::Error::new(ErrorKind::InvalidData, "it is a backup that was never finished");
            return Err(StoreError::Folder(path.to_owned(), cause));
        }
        let folder = Folder::claim(path)?;
        let connect = || -> Result<Connection> {
            let mut db = Connection::open(path.join(FILE_NAME))?;
            db.execute_batch(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 256",
            )?;
            db.execute_batch(SMALL_CACHE)?;
            migrate(&mut db, MIGRATIONS)?;
            Ok(db)
        };
        let db = match connect() {
            Err(StoreError::Full) if folder.spend_reserve() => connect(),
            first => first,
        }?;
        Ok(Self { db, folder: Some(folder) })
    }

    /// For a run that leaves nothing behind.
    pub fn in_memory() -> Result<Self> {
        let mut db = Connection::open_in_memory()?;
        migrate(&mut db, MIGRATIONS)?;
        Ok(Self { db, folder: None })
    }

    pub fn db(&self) -> &Connection {
        &self.db
    }

    pub(crate) fn folder(&self) -> Option<&Path> {
        self.folder.as_ref().map(|folder| folder.path.as_path())
    }

    pub fn db_mut(&mut self) -> &mut Connection {
        &mut self.db
    }

    /// Fails unless there is room to record a trip. No job or cut starts without it.
    pub fn ensure_reserve(&self) -> Result<()> {
        self.folder.as_ref().map_or(Ok(()), Folder::ensure_reserve)
    }

    /// One transaction, on disk when this returns. On a full disk it spends the reserve and tries again.
    pub fn write<T>(&mut self, change: impl Fn(&Connection) -> Result<T>) -> Result<T> {
        let mut attempt = || {
            let transaction = self.db.transaction()?;
            let value = change(&transaction)?;
            transaction.commit()?;
            Ok(value)
        };
        match attempt() {
            Err(StoreError::Full) if self.folder.as_ref().is_some_and(Folder::spend_reserve) => attempt(),
            first => first,
        }
    }
}

/// It takes no lock, so a daemon may be using the folder.
pub fn open_read_only(folder: &Path) -> Result<Connection> {
    let db = Connection::open_with_flags(folder.join(FILE_NAME), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    db.execute_batch(SMALL_CACHE)?;
    Ok(db)
}

fn migrate(db: &mut Connection, migrations: &[&str]) -> Result<()> {
    let version = db.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))? as usize;
    let pending = migrations.get(version..).ok_or(StoreError::Newer(version))?;
    if !pending.is_empty() {
        let transaction = db.transaction()?;
        pending.iter().try_for_each(|step| transaction.execute_batch(step))?;
        if version == 1 {
            jobs::adopt_recordings(&transaction)?;
        }
        transaction.pragma_update(None, "user_version", migrations.len() as u32)?;
        transaction.commit()?;
    }
    Ok(db.pragma_update(None, "foreign_keys", true)?)
}

pub fn setting(db: &Connection, key: &str) -> Result<Option<String>> {
    first(db, "SELECT value FROM settings WHERE key = ?", [key], |row| row.get(0))
}

/// `None` removes the key.
pub fn set_setting(db: &Connection, key: &str, value: Option<&str>) -> Result<()> {
    match value {
        Some(value) => execute(db, "REPLACE INTO settings VALUES (?, ?)", [key, value]),
        None => execute(db, "DELETE FROM settings WHERE key = ?", [key]),
    }
}

/// A stretch of rows by id. It begins just past `after`, in whichever direction the query runs.
#[derive(Debug, Clone, Copy)]
pub struct Page {
    pub after: Option<i64>,
    pub size: u32,
}

impl Page {
    /// The parameters of `id < ? ORDER BY id DESC LIMIT ?`.
    fn descending(self) -> (i64, u32) {
        (self.after.unwrap_or(i64::MAX), self.size)
    }
}

type Read<T> = fn(&Row<'_>) -> rusqlite::Result<T>;

fn execute(db: &Connection, sql: &str, params: impl Params) -> Result<()> {
    Ok(db.prepare_cached(sql)?.execute(params).map(drop)?)
}

fn first<T>(db: &Connection, sql: &str, params: impl Params, read: Read<T>) -> Result<Option<T>> {
    Ok(db.prepare_cached(sql)?.query_row(params, read).optional()?)
}

fn all<T>(db: &Connection, sql: &str, params: impl Params, read: Read<T>) -> Result<Vec<T>> {
    Ok(db.prepare_cached(sql)?.query_map(params, read)?.collect::<rusqlite::Result<_>>()?)
}

fn damaged(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(0, Type::Blob, error.into())
}

fn message<M: prost::Message + Default>(row: &Row<'_>, column: &str) -> rusqlite::Result<M> {
    M::decode(row.get_ref(column)?.as_blob()?).map_err(damaged)
}

fn named<E: Named + Into<i32>>(row: &Row<'_>, column: &str) -> rusqlite::Result<i32> {
    let name = row.get_ref(column)?.as_str()?;
    E::from_name(name).map(E::into).ok_or_else(|| damaged(format!("{name} is no {column}")))
}

fn condition(row: &Row<'_>) -> rusqlite::Result<Condition> {
    Ok(Condition {
        setpoint_nn: row.get("setpoint_nn")?,
        amplitude_mv: row.get("amplitude_mv")?,
        feed_um_s: row.get("feed_um_s")?,
    })
}

fn now_ms() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as i64)
}

fn timestamp(ms: i64) -> Timestamp {
    Timestamp { seconds: ms.div_euclid(1000), nanos: ms.rem_euclid(1000) as i32 * 1_000_000 }
}

fn time(row: &Row<'_>, column: &str) -> rusqlite::Result<Option<Timestamp>> {
    Ok(row.get::<_, Option<i64>>(column)?.map(timestamp))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_migration_keeps_the_data_and_is_all_or_nothing() {
        let mut db = Connection::open_in_memory().unwrap();
        migrate(&mut db, MIGRATIONS).unwrap();
        set_setting(&db, "kept", Some("yes")).unwrap();

        let broken = [MIGRATIONS, &["DELETE FROM settings; NOT SQL"]].concat();
        assert!(migrate(&mut db, &broken).is_err());
        let next = [MIGRATIONS, &["ALTER TABLE tips ADD COLUMN note TEXT"]].concat();
        migrate(&mut db, &next).unwrap();
        migrate(&mut db, &next).unwrap();
        assert_eq!(setting(&db, "kept").unwrap().as_deref(), Some("yes"));
        assert!(
            matches!(migrate(&mut db, MIGRATIONS), Err(StoreError::Newer(version)) if version == next.len())
        );
    }
}
