//! The tool on one radial line.
//!
//! A nose that rests on a sample of the surface has its centre on a circle about that sample. The upper
//! envelope of those circles is the gouge-free path, whatever the shape. Only the part under the tool is kept.

use std::collections::VecDeque;

use super::Turning;
use crate::lathe::Refusal;

/// How far the nose sinks between two samples of a plane.
const SINKING_UM: f64 = 1e-5;

#[derive(Debug, Clone, Copy)]
struct Spot {
    rho_um: f64,
    z_um: f64,
}

/// The nose rests on `spot` once its centre has passed `from_um`.
#[derive(Debug, Clone, Copy)]
struct Support {
    spot: Spot,
    from_um: f64,
}

#[derive(Debug)]
pub struct Ray<'a> {
    job: &'a Turning,
    sin_cos: (f64, f64),
    spacing_um: f64,
    next_sample: i64,
    /// Never empty.
    supports: VecDeque<Support>,
}

impl<'a> Ray<'a> {
    /// From the axis to the rim.
    pub fn samples(job: &Turning) -> i64 {
        (job.radius_um / job.nose.aside_um(SINKING_UM) / 2.0).ceil().max(64.0) as i64
    }

    pub fn new(job: &'a Turning, angle_rad: f64) -> Result<Self, Refusal> {
        // The edge reaches across the axis, so the surface on that side counts too.
        let reach_um =
            job.nose.aside_um(job.depth_um - job.primary.finite_z_um(0.0, 0.0)?).min(job.radius_um);
        let spacing_um = job.radius_um * (1.0 - 1e-12) / Self::samples(job) as f64;
        let next_sample = -((reach_um / spacing_um) as i64);
        let mut ray =
            Self { job, sin_cos: angle_rad.sin_cos(), spacing_um, next_sample, supports: VecDeque::new() };
        ray.sample_to(reach_um)?;
        Ok(ray)
    }

    /// The height of the tool's lowest point when it touches the surface. `rho_um` must not fall between
    /// calls, nor pass the last `furthest_um`.
    pub fn rest_z_um(&mut self, rho_um: f64) -> Result<f64, Refusal> {
        while let Some(&next) = self.supports.get(1).filter(|next| next.from_um <= rho_um) {
            self.check_hollow(self.supports[0].spot, next)?;
            self.supports.pop_front();
        }
        let spot = self.supports[0].spot;
        Ok(spot.z_um - self.job.nose.rise_um(spot.rho_um - rho_um))
    }

    /// How far out the next turn may be. There its edge passes one critical depth under the shoulder,
    /// where this turn's edge leaves the blank: eqs. 3 and 5 of the paper, solved together.
    pub fn furthest_um(&mut self, rho_um: f64, z_um: f64) -> Result<f64, Refusal> {
        let job = self.job;
        let under_shoulder = Spot {
            rho_um: rho_um + job.nose.aside_um(job.depth_um - z_um),
            z_um: job.depth_um - job.critical_depth_um(),
        };
        self.sample_to(under_shoulder.rho_um)?;
        let mut furthest_um = rho_um;
        for support in &self.supports {
            if support.from_um > furthest_um {
                break;
            }
            furthest_um = self.centre_um(support.spot, under_shoulder);
        }
        Ok(furthest_um.max(rho_um))
    }

    fn sample_to(&mut self, rho_um: f64) -> Result<(), Refusal> {
        while self.next_sample as f64 * self.spacing_um <= rho_um.min(self.job.radius_um) {
            let spot = self.spot(self.next_sample)?;
            self.next_sample += 1;
            let mut from_um = f64::NEG_INFINITY;
            while let Some(last) = self.supports.back() {
                from_um = self.centre_um(last.spot, spot);
                if from_um > last.from_um || self.supports.len() == 1 {
                    break;
                }
                self.supports.pop_back();
            }
            self.supports.push_back(Support { spot, from_um });
        }
        Ok(())
    }

    fn spot(&self, sample: i64) -> Result<Spot, Refusal> {
        let (rho_um, (sin, cos)) = (sample as f64 * self.spacing_um, self.sin_cos);
        let z_um = self.job.primary.finite_z_um(rho_um * cos, rho_um * sin)?;
        self.job.check_height(z_um)?;
        Ok(Spot { rho_um, z_um })
    }

    /// Where the nose's centre is when its edge passes through both spots.
    fn centre_um(&self, inner: Spot, outer: Spot) -> f64 {
        self.job.nose.centre_um([inner.rho_um, inner.z_um], [outer.rho_um, outer.z_um])
    }

    /// Samples between two supports are ones that the nose bridges.
    fn check_hollow(&self, inner: Spot, outer: Support) -> Result<(), Refusal> {
        let (nose, (sin, cos)) = (self.job.nose, self.sin_cos);
        let sample = |spot: Spot| (spot.rho_um / self.spacing_um).round() as i64;
        let (mut most_nm, mut at_um) = (0.0, 0.0);
        for bridged in sample(inner) + 1..sample(outer.spot) {
            let Spot { rho_um, z_um } = self.spot(bridged)?;
            let edge_um = inner.z_um - nose.rise_um(inner.rho_um - outer.from_um)
                + nose.rise_um(rho_um - outer.from_um);
            if (edge_um - z_um) * 1000.0 > most_nm {
                (most_nm, at_um) = ((edge_um - z_um) * 1000.0, rho_um);
            }
        }
        if most_nm <= self.job.form_tolerance_nm {
            return Ok(());
        }
        let cause = format!(
            "the surface is concave and tighter than the nose near x = {:.1} µm, y = {:.1} µm, where {most_nm:.1} nm would stay uncut",
            at_um * cos + 0.0,
            at_um * sin + 0.0
        );
        Err(Refusal::new(
            "nose_radius_um",
            cause,
            "Use a smaller nose, smooth the surface, or raise the form tolerance",
        ))
    }
}
