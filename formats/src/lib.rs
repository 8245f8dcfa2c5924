//! Readers and writers for a lab's files.

pub mod plot;
pub mod table;
pub mod text;
