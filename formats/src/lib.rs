//! Readers and writers for a lab's files.

pub mod afm_export;
pub mod charts;
pub mod curves;
pub mod drawing;
pub mod greyscale;
pub mod log;
pub mod picture;
pub mod plot;
pub mod preview;
pub mod scan;
pub mod table;
pub mod tdms_writer;
pub mod text;
pub mod toolpath;
