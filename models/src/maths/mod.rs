//! Numerical tools that know nothing of machining.

pub mod fit;
pub(crate) mod point;
pub mod search;
pub mod statistics;
