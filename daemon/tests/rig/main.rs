mod bench;
mod faults;
mod healthy;
mod stopping;
