mod bench;
mod campaign;
mod companion;
mod faults;
mod healthy;
mod panics;
mod recording;
mod stopping;
