//! Numerical tools that know nothing of machining.

pub mod fit;
pub mod search;
pub mod statistics;
