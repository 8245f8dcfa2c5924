//! The plots of each study.

pub mod calibration;
pub mod lathe;
pub mod trade_off;
