//! Readers and writers for a lab's files.

pub mod drawing;
pub mod greyscale;
pub mod picture;
pub mod plot;
pub mod preview;
pub mod scan;
pub mod table;
