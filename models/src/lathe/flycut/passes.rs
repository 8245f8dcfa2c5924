//! The crossed passes. Each turn cuts one arc; the side feed is taken while the tool is in the air.

use super::frame::Frame;
use super::{FlyCut, Section};
use crate::lathe::{MOST_POINTS, Refusal, SAFE_GAP_UM, Span, Spot, Survey};
use crate::planning::pattern::Point;

/// Places along an arc that have a say in its feed.
const PROBES: usize = 9;
const MOST_ARCS: usize = 50_000;
const MOST_DIRECTIONS: usize = 8;

#[derive(Debug, Clone, PartialEq)]
pub struct Options {
    /// The side feed of each pass, anticlockwise from +x.
    pub directions_deg: Vec<f64>,
    /// What the nose may leave in a hollow that it does not fit. By default, as much as a mark is high.
    pub form_tolerance_nm: Option<f64>,
}

impl Default for Options {
    fn default() -> Self {
        Self { directions_deg: vec![0.0, 90.0], form_tolerance_nm: None }
    }
}

impl Options {
    fn check(&self) -> Result<(), Refusal> {
        let directions = &self.directions_deg;
        if !(1..=MOST_DIRECTIONS).contains(&directions.len()) {
            let cause = format!("there are {} directions", directions.len());
            return Err(Refusal::new("directions_deg", cause, format!("Give 1 to {MOST_DIRECTIONS}")));
        }
        for (index, deg) in directions.iter().enumerate() {
            Refusal::unless_within("directions_deg", *deg, 0.0..=179.9)?;
            if directions[..index].contains(deg) {
                return Err(Refusal::new(
                    "directions_deg",
                    format!("{deg}° is given twice"),
                    "Give each once",
                ));
            }
        }
        self.form_tolerance_nm.map_or(Ok(()), |nm| Refusal::unless_within("form_tolerance_nm", nm, 0.1..=1e4))
    }
}

#[derive(Debug, Clone)]
pub struct Pass {
    /// Of the side feed, anticlockwise from +x.
    pub direction_deg: f64,
    /// Where each arc crosses the centre line.
    pub arcs_um: Vec<f64>,
    pub feed_um: Span,
    /// By the formula, over the part.
    pub height_nm: Span,
    pub centre_height_nm: f64,
    pub centre_pitch_um: f64,
    /// Where the ridge nearest to the centre stands.
    centre_ridge_um: f64,
    pub(super) frame: Frame,
}

#[derive(Debug, Clone)]
pub struct Passes<'a> {
    pub job: &'a FlyCut,
    pub survey: Survey,
    /// The most that any pass leaves in a hollow that the nose does not fit.
    pub hollow: Spot,
    /// One for each direction.
    pub passes: Vec<Pass>,
}

impl<'a> Passes<'a> {
    /// Feeding along x, then along y.
    pub fn of(job: &'a FlyCut) -> Result<Self, Refusal> {
        Self::with(job, &Options::default())
    }

    pub fn with(job: &'a FlyCut, options: &Options) -> Result<Self, Refusal> {
        options.check()?;
        let frames = Vec::from_iter(options.directions_deg.iter().map(|deg| Frame::new(*deg)));
        let mut axes = Vec::from_iter(frames.iter().map(|frame| frame.feed));
        let square =
            |cut: &Point| axes.iter().any(|feed| (feed.x_um * cut.x_um + feed.y_um * cut.y_um).abs() == 1.0);
        axes.extend(Vec::from_iter(frames.iter().map(|frame| frame.cut).filter(|cut| !square(cut))));
        let mut plan = Self { job, survey: job.check(&axes)?, hollow: Spot::default(), passes: Vec::new() };
        for frame in &frames {
            let Spot { nm, at } = job.deepest_hollow(frame.feed)?;
            plan.hollow.include(nm, at);
        }
        plan.check_hollow(options.form_tolerance_nm)?;
        for direction_deg in &options.directions_deg {
            let mut pass = plan.lay_out(*direction_deg, 0.0)?;
            // Two sets of ridges cross wherever they start. More meet in apexes only if all share a point.
            if frames.len() > 2 {
                pass = plan.lay_out(*direction_deg, pass.centre_ridge_um.rem_euclid(pass.centre_pitch_um))?;
            }
            plan.passes.push(pass);
        }
        if plan.points() > MOST_POINTS {
            return Err(Refusal::too_many_points("step_um", "Take a longer step, or cut a smaller area"));
        }
        Ok(plan)
    }

    fn check_hollow(&self, tolerance_nm: Option<f64>) -> Result<(), Refusal> {
        let FlyCut { nose, target, .. } = *self.job;
        if self.hollow.nm
            <= tolerance_nm.unwrap_or(Section::PLANE.height_nm(nose, target.plane_pitch_um(nose)))
        {
            return Ok(());
        }
        let (place, nm) = (self.hollow.place(), self.hollow.nm);
        let cause = format!(
            "the surface is concave and tighter than the nose {place}, where {nm:.1} nm would stay uncut"
        );
        Err(Refusal::new(
            "nose_radius_um",
            cause,
            "Use a smaller nose, smooth the surface, or raise the form tolerance",
        ))
    }

    pub fn revolutions(&self) -> usize {
        self.passes.iter().map(|pass| pass.arcs_um.len()).sum()
    }

    /// At the centre. Where ridges cross, the lowest is all that stays.
    pub fn height_nm(&self) -> f64 {
        Span::of(self.passes.iter().map(|pass| pass.centre_height_nm)).min
    }

    pub fn safe_z_um(&self) -> f64 {
        self.survey.z_um.max + SAFE_GAP_UM
    }

    /// How far to one side of its lowest point the nose touches, on the steepest slope that the survey saw.
    pub(super) fn reach_um(&self) -> f64 {
        self.job.nose.radius_um * (1.5 * self.survey.steepest_deg + 0.5).min(75.0).to_radians().sin()
    }

    /// How far an arc falls behind its middle.
    fn bow_um(&self, cut_um: f64) -> f64 {
        self.job.swing_radius_um - (self.job.swing_radius_um.powi(2) - cut_um.powi(2)).sqrt()
    }

    /// The stretch along the cut in which an arc can touch the part.
    pub(super) fn across_um(&self, frame: Frame, arc_um: f64) -> Span {
        let (job, [x_um, y_um]) = (self.job, self.job.size_um);
        let edge_um = self.reach_um() + 2.0 * job.target.plane_pitch_um(job.nose);
        frame.across_um(
            job.extent(),
            [arc_um - self.bow_um(x_um.hypot(y_um) / 2.0) - edge_um, arc_um + edge_um],
        )
    }

    /// The first and last places at which an arc must cross the centre line.
    fn ends_um(&self, frame: Frame) -> Result<Span, Refusal> {
        let (corners, mut ends_um) = (frame.outline(self.job.extent()), Span::EMPTY);
        for (side, probe) in (0..4).flat_map(|side| (0..PROBES).map(move |probe| (side, probe))) {
            let (from, to, share) =
                (corners[side], corners[(side + 1) % 4], probe as f64 / (PROBES - 1) as f64);
            let [feed_um, cut_um] = [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]));
            let slope_rad = self.job.section(frame.on_part(feed_um, cut_um), frame.feed)?.slope_rad;
            ends_um.include(feed_um + self.bow_um(cut_um) - self.job.nose.radius_um * slope_rad.sin());
        }
        Ok(ends_um)
    }

    /// The first arc is cut `early_um` sooner than it must be.
    fn lay_out(&self, direction_deg: f64, early_um: f64) -> Result<Pass, Refusal> {
        let (job, nose, frame) = (self.job, self.job.nose, Frame::new(direction_deg));
        let ends_um = self.ends_um(frame)?;
        let (mut arc_um, mut feed_um) = (ends_um.min - early_um, job.target.plane_pitch_um(nose));
        let mut pass = Pass {
            direction_deg,
            arcs_um: vec![arc_um],
            feed_um: Span::EMPTY,
            height_nm: Span::EMPTY,
            centre_height_nm: 0.0,
            centre_pitch_um: 0.0,
            centre_ridge_um: f64::INFINITY,
            frame,
        };
        let on_a_plane = ends_um.size() / feed_um;
        while arc_um < ends_um.max {
            // The ridge will stand half a feed further on.
            let ridge = |cut_um: f64| {
                let centre_um = arc_um + feed_um / 2.0 - self.bow_um(cut_um);
                let ridge_um = centre_um + self.touch(frame.on_part(centre_um, cut_um), frame.feed).aside_um;
                Ok((ridge_um, job.section(frame.on_part(ridge_um, cut_um), frame.feed)?))
            };
            let (across_um, mut sections) = (self.across_um(frame, arc_um), [Section::PLANE; PROBES]);
            for (probe, section) in sections.iter_mut().enumerate() {
                (_, *section) = ridge(across_um.min + across_um.size() * probe as f64 / (PROBES - 1) as f64)?;
            }
            let (ridge_um, middle) = ridge(0.0)?;
            let mut wishes_um = sections.map(|section| job.target.feed_um(nose, section));
            wishes_um.sort_unstable_by(f64::total_cmp);
            feed_um = wishes_um[PROBES / 2];
            pass.feed_um.include(feed_um);
            for section in sections.iter().filter(|section| feed_um <= section.longest_feed_um(nose)) {
                pass.height_nm.include(section.height_nm(nose, feed_um));
            }
            if ridge_um.abs() < pass.centre_ridge_um.abs() {
                pass.centre_ridge_um = ridge_um;
                pass.centre_height_nm = middle.height_nm(nose, feed_um);
                pass.centre_pitch_um = middle.pitch_um(nose, feed_um);
            }
            arc_um += feed_um;
            pass.arcs_um.push(arc_um);
            if pass.arcs_um.len() > MOST_ARCS || on_a_plane > MOST_ARCS as f64 {
                let key =
                    if frame.feed.x_um.abs() > frame.feed.y_um.abs() { "size_x_um" } else { "size_y_um" };
                let cause = format!("a pass would take more than {MOST_ARCS} turns");
                return Err(Refusal::new(key, cause, "Cut a smaller area, or larger pyramids"));
            }
        }
        Ok(pass)
    }
}
