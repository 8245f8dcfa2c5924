//! The targets are in `targets/`.
