mod bench;
mod companion;
mod faults;
mod healthy;
mod recording;
mod stopping;
