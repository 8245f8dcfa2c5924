//! A rig as plain values and arithmetic: its wiring, its drive, its load loop and its flaws.

pub mod effects;
pub mod load_loop;
pub mod waveform;
pub mod wiring;
