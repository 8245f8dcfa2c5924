//! Readers and writers for a lab's files.

pub mod drawing;
pub mod greyscale;
pub mod plot;
pub mod table;
