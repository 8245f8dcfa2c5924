//! Readers and writers for a lab's files.

pub mod curves;
pub mod drawing;
pub mod greyscale;
pub mod picture;
pub mod plot;
pub mod preview;
pub mod table;
pub mod text;
