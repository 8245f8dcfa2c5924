//! A first pass over the path, which shares it out between the slides and the fast tool servo.

use std::f64::consts::TAU;

use super::{Limit, Spiral, Station, Turning};
use crate::lathe::{Refusal, Span, Survey};

/// Slide and servo add up to the tool's position.
#[derive(Debug, Clone, Copy)]
pub struct Axes {
    pub slide_x_um: f64,
    pub slide_z_um: f64,
    pub servo_x_um: f64,
    pub servo_z_um: f64,
}

#[derive(Debug, Clone)]
pub struct Outline<'a> {
    pub job: &'a Turning,
    pub survey: Survey,
    pub points: u64,
    pub plunge_turns: u64,
    /// From the axis until the tool first reaches the rim at every angle.
    pub revolutions: u64,
    /// Without the entry and the run-out at the rim.
    pub feed_nm: Span,
    pub slide_feed_nm: f64,
    pub slide_z_um: f64,
    pub clearance_limited_points: u64,
    /// Where the surface falls towards the rim, the nose touches it short of there and leaves this much.
    pub rim_left_nm: f64,
}

impl<'a> Outline<'a> {
    /// `progress` is told what share of the radius is done.
    pub fn of(job: &'a Turning, mut progress: impl FnMut(f64)) -> Result<Self, Refusal> {
        let (survey, count) = (job.check()?, job.points_per_turn as u64);
        let (mut points, mut plunge_points, mut clearance_limited_points) = (0, 0, 0);
        let (mut feed_nm, mut rest_um) = (Span::EMPTY, Span::EMPTY);
        let (mut rho_sum, mut moment, mut rim_left_nm) = (0.0, 0.0, 0.0_f64);
        for station in Spiral::new(job)? {
            let station = station?;
            match station.limit {
                Limit::Plunge => plunge_points += 1,
                Limit::Chip | Limit::Clearance => feed_nm.include(station.feed_um * 1000.0),
                Limit::Entry | Limit::Rim => {}
            }
            clearance_limited_points += u64::from(station.limit == Limit::Clearance);
            rest_um.include(station.z_um - station.lift_um);
            if station.rho_um >= job.radius_um - 1e-9 {
                let ((sin, cos), rim_um) = ((TAU * station.turns).sin_cos(), job.radius_um);
                rim_left_nm =
                    rim_left_nm.max((station.z_um - job.primary.z_um(rim_um * cos, rim_um * sin)) * 1000.0);
            }
            points += 1;
            rho_sum += station.rho_um;
            moment += station.rho_um * (points - plunge_points) as f64;
            if points % count == 0 {
                progress(station.rho_um / job.radius_um);
            }
        }
        if feed_nm == Span::EMPTY {
            return Err(Refusal::new(
                "radius_um",
                "the tool would reach the rim within two turns",
                "Cut a larger radius",
            ));
        }
        // The least-squares line through the radii leaves the servo little to add.
        let n = (points - plunge_points) as f64;
        let um_per_point = (moment - rho_sum * (n + 1.0) / 2.0) / (n * (n * n - 1.0) / 12.0);
        Ok(Self {
            job,
            survey,
            points,
            plunge_turns: plunge_points / count,
            revolutions: (points - plunge_points).div_ceil(count) - 1,
            feed_nm,
            slide_feed_nm: um_per_point * count as f64 * 1000.0,
            slide_z_um: rest_um.middle(),
            clearance_limited_points,
            rim_left_nm,
        })
    }

    /// The path again, planned afresh so that it is never held whole.
    pub fn spiral(&self) -> Result<Spiral<'a>, Refusal> {
        Spiral::new(self.job)
    }

    pub fn axes(&self, station: &Station) -> Axes {
        let slide_x_um = (station.turns - self.plunge_turns as f64).max(0.0) * self.slide_feed_nm / 1000.0;
        let slide_z_um = self.slide_z_um + station.lift_um;
        Axes {
            slide_x_um,
            slide_z_um,
            servo_x_um: station.rho_um - slide_x_um,
            servo_z_um: station.z_um - slide_z_um,
        }
    }

    /// One feed for the whole part must be the smallest.
    pub fn constant_feed_revolutions(&self) -> u64 {
        (self.job.radius_um * 1000.0 / self.feed_nm.min).ceil() as u64
    }

    pub fn saving_percent(&self) -> f64 {
        100.0 * (1.0 - self.revolutions as f64 / self.constant_feed_revolutions() as f64)
    }

    pub fn time_s(&self) -> f64 {
        self.points as f64 / self.job.points_per_turn as f64 * 60.0 / self.job.rpm
    }
}
