//! The units that curves come in, and the way from each to nN.

use std::str::FromStr;

use super::{CurveError, Options};

/// Each holds its size in the unit that it is named for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Nanonewtons(f64),
    Nanometres(f64),
    Volts(f64),
}

impl FromStr for Unit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const UNKNOWN: &str = "give pN, nN, uN, N, nm, um, m, mV or V";
        let text = text.trim_matches(|c: char| c.is_whitespace() || "()[]\"".contains(c)).to_lowercase();
        let split = |names: &[&str]| names.iter().find_map(|name| text.strip_suffix(name));
        let (prefix, unit, size): (_, fn(f64) -> Self, f64) = None
            .or_else(|| {
                Some((split(&["newtons", "newton", "n"])?, Self::Nanonewtons as fn(f64) -> Self, 1e9))
            })
            .or_else(|| {
                Some((split(&["meters", "metres", "meter", "metre", "m"])?, Self::Nanometres as _, 1e9))
            })
            .or_else(|| Some((split(&["volts", "volt", "v"])?, Self::Volts as _, 1.0)))
            .ok_or(UNKNOWN)?;
        let scale = match prefix.trim() {
            "" => 1.0,
            "m" | "milli" => 1e-3,
            // XEI writes a question mark where its code page has no µ.
            "u" | "µ" | "μ" | "?" | "\u{fffd}" | "âµ" | "micro" => 1e-6,
            "n" | "nano" => 1e-9,
            "p" | "pico" => 1e-12,
            _ => return Err(UNKNOWN),
        };
        Ok(unit(size * scale))
    }
}

/// What the file says of its cantilever.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cantilever {
    pub sensitivity_nm_per_v: Option<f64>,
    pub spring_n_per_m: Option<f64>,
}

impl Cantilever {
    pub fn nn_per_unit(self, unit: Option<Unit>, options: &Options, place: &str) -> Result<f64, CurveError> {
        let known = |given: Option<f64>, stated| given.or(stated).filter(|it| it.is_finite() && *it > 0.0);
        let sensitivity = known(options.sensitivity_nm_per_v, self.sensitivity_nm_per_v);
        let spring = known(options.spring_n_per_m, self.spring_n_per_m);
        let volts = "the curve is in volts, and the file does not say how to turn them into force";
        let (cause, remedy) = match (unit.or(options.force_unit), sensitivity, spring) {
            (Some(Unit::Nanonewtons(nn)), ..) => return Ok(nn),
            (Some(Unit::Nanometres(nm)), _, Some(spring)) => return Ok(nm * spring),
            (Some(Unit::Volts(v)), Some(nm_per_v), Some(spring)) => return Ok(v * nm_per_v * spring),
            (Some(Unit::Nanometres(_)), ..) => {
                ("the curve is a deflection, and the file has no spring constant", "Give --spring-n-per-m")
            }
            (Some(_), None, None) => (
                volts,
                "Give the sensitivity and the spring constant: --sensitivity-nm-per-v and --spring-n-per-m",
            ),
            (Some(_), None, _) => (volts, "Give --sensitivity-nm-per-v"),
            (Some(_), ..) => (volts, "Give --spring-n-per-m"),
            (None, ..) => ("the force has no known unit", "Give --force-unit, such as nN or V"),
        };
        Err(CurveError::new(place, cause, remedy))
    }
}
