//! Tests of the built binary, as an operator or a script would use it.

mod adaptive;
mod alerts;
mod calibrate;
mod commission;
mod crashes;
mod curves;
mod disk_full;
mod external;
mod guarding;
mod images;
mod lab;
mod learning;
mod logs;
mod others_files;
mod patterns;
mod planted;
mod processes;
mod queue;
mod recordings;
mod released;
mod run;
mod samples;
mod stops;
mod streams;
mod tips;
mod toolpath;
