//! Tests of the built binary, as an operator or a script would use it.

mod alerts;
mod crashes;
mod curves;
mod disk_full;
mod lab;
mod learning;
mod patterns;
mod queue;
mod run;
mod streams;
mod tips;
