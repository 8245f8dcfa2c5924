//! A first pass over the path, which shares it out between the slides and the fast tool servo.

use std::f64::consts::TAU;

use super::{Feed, Limit, Spiral, Station, Turning};
use crate::lathe::{Refusal, Span, Spot, Survey};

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
    pub feed: Feed,
    pub points: u64,
    pub plunge_turns: u64,
    /// From the axis until the tool first reaches the rim at every angle.
    pub revolutions: u64,
    /// Without the entry and the run-out at the rim.
    pub feed_nm: Span,
    /// The X slide's mean feed, and the middle of the Z slide's travel.
    pub slide_feed_nm: f64,
    pub slide_z_um: f64,
    pub clearance_limited_points: u64,
    /// Where the surface falls towards the rim, the nose touches it short of there and leaves this much.
    pub rim_left_nm: f64,
    /// What the surface does between the points at which it is planned.
    pub unseen: Spot,
    /// X and Z halfway through each whole turn: the middle of all that the tool does in it.
    slides_um: Vec<[f64; 2]>,
}

impl<'a> Outline<'a> {
    /// The paper's path, whatever stroke it needs. `progress` is told what share of the radius is done.
    pub fn of(job: &'a Turning, progress: impl FnMut(f64)) -> Result<Self, Refusal> {
        Self::within(job, f64::INFINITY, progress)
    }

    /// The paper's path if a servo with this stroke in x can follow it, and otherwise one feed for each turn.
    pub fn within(job: &'a Turning, stroke_um: f64, mut progress: impl FnMut(f64)) -> Result<Self, Refusal> {
        let mut outline = Self::empty(job, job.check()?, job.unseen(), Feed::Tuned);
        if !outline.trace(stroke_um, &mut progress)? {
            outline = Self::empty(job, outline.survey, outline.unseen, Feed::PerTurn);
            outline.trace(f64::INFINITY, progress)?;
        }
        Ok(outline)
    }

    /// The path that the paper compares with: this one's smallest feed, all the way.
    pub fn at_constant_feed(&self, progress: impl FnMut(f64)) -> Result<Self, Refusal> {
        let mut outline =
            Self::empty(self.job, self.survey, self.unseen, Feed::ConstantUm(self.feed_nm.min / 1000.0));
        outline.trace(f64::INFINITY, progress)?;
        Ok(outline)
    }

    fn empty(job: &'a Turning, survey: Survey, unseen: Spot, feed: Feed) -> Self {
        Self {
            job,
            survey,
            feed,
            points: 0,
            plunge_turns: 0,
            revolutions: 0,
            feed_nm: Span::EMPTY,
            slide_feed_nm: 0.0,
            slide_z_um: 0.0,
            clearance_limited_points: 0,
            rim_left_nm: 0.0,
            unseen,
            slides_um: Vec::new(),
        }
    }

    /// Follows the whole path. It gives up, and says so, once one turn's radii differ by more than the stroke.
    fn trace(&mut self, stroke_um: f64, mut progress: impl FnMut(f64)) -> Result<bool, Refusal> {
        let (job, count) = (self.job, self.job.points_per_turn as u64);
        let (mut plunge_points, mut turn_um) = (0, [Span::EMPTY; 2]);
        for station in self.spiral()? {
            let station = station?;
            plunge_points += u64::from(station.limit == Limit::Plunge);
            self.clearance_limited_points += u64::from(station.limit == Limit::Clearance);
            // The second turn of a shared feed is still rising from the entry's.
            let has_risen = self.feed == Feed::Tuned || self.points >= plunge_points + 3 * count;
            if station.limit.is_steady() && has_risen {
                self.feed_nm.include(station.feed_um * 1000.0);
            }
            if station.rho_um >= job.radius_um - 1e-9 {
                let ((sin, cos), rim_um) = ((TAU * station.turns).sin_cos(), job.radius_um);
                let left_um = station.z_um - job.primary.z_um(rim_um * cos, rim_um * sin);
                self.rim_left_nm = self.rim_left_nm.max(left_um * 1000.0);
            }
            turn_um[0].include(station.rho_um);
            turn_um[1].include(station.z_um - station.lift_um);
            self.points += 1;
            // The slide moves on by a feed in the turn, which may add half of one at each end.
            if turn_um[0].size() + station.feed_um > stroke_um {
                return Ok(false);
            }
            if self.points.is_multiple_of(count) {
                self.slides_um.push(std::mem::replace(&mut turn_um, [Span::EMPTY; 2]).map(Span::middle));
                progress(station.rho_um / job.radius_um);
            }
        }
        if self.feed_nm == Span::EMPTY {
            let cause = "the tool would reach the rim within its first turns";
            return Err(Refusal::new("radius_um", cause, "Cut a larger radius"));
        }
        self.plunge_turns = plunge_points / count;
        self.revolutions = (self.points - plunge_points).div_ceil(count) - 1;
        self.slide_feed_nm = 1000.0 * job.radius_um / self.revolutions as f64;
        self.slide_z_um = Span::of(self.slides_um.iter().map(|um| um[1])).middle();
        Ok(true)
    }

    /// The path again, planned afresh so that it is never held whole.
    pub fn spiral(&self) -> Result<Spiral<'a>, Refusal> {
        Spiral::new(self.job, self.feed)
    }

    /// The slides take all that is slower than the spindle, and the servo the rest.
    pub fn axes(&self, station: &Station) -> Axes {
        let last = self.slides_um.len() - 1;
        let at = (station.turns - 0.5).clamp(0.0, last as f64);
        let (from_um, to_um) = (self.slides_um[at as usize], self.slides_um[(at as usize + 1).min(last)]);
        let [slide_x_um, rest_um] =
            [0, 1].map(|axis| from_um[axis] + at.fract() * (to_um[axis] - from_um[axis]));
        let slide_z_um = rest_um + station.lift_um;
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
