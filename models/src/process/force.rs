//! Cutting force from removal rate (Kong, equations 5.6 and 5.7).
//!
//! Forces are photodiode volts, less the level just before the cut.

/// Force in volts = `coefficient_v` · R^`exponent`, with R in nm³/s.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ForceLaw {
    pub coefficient_v: f64,
    pub exponent: f64,
}

impl ForceLaw {
    pub fn force_v(&self, rate_nm3_s: f64) -> f64 {
        if rate_nm3_s > 0.0 { self.coefficient_v * rate_nm3_s.powf(self.exponent) } else { 0.0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ForceModel {
    /// C-D, the cantilever's torsion.
    pub lateral: ForceLaw,
    /// A-B, the cantilever's bending.
    pub normal: ForceLaw,
}

impl ForceModel {
    pub fn at(&self, rate_nm3_s: f64) -> Forces {
        Forces { lateral_v: self.lateral.force_v(rate_nm3_s), normal_v: self.normal.force_v(rate_nm3_s) }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Forces {
    pub lateral_v: f64,
    pub normal_v: f64,
}
