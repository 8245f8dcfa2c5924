//! Finds where an image lies on a known surface, and refuses unless one place fits clearly best.
//!
//! A coarse search is made at each of a few turns, and the best places are then fitted finely. The image's mirror image is
//! searched for too, as a rival.

pub use super::correlation::Model;
use super::correlation::{CANDIDATES, Correlator};
use super::lines::mirrored;
use super::overlay::{Fit, Overlay};
use crate::planning::frames::{At, Image, Mapping, Sample, Uncertainty};
use crate::planning::pattern::{Extent, Placement, Point};
use crate::planning::sample_map::SampleMap;
use crate::planning::seat::MOST_TURN_DEG;
use crate::planning::surface::HeightMap;

/// Any other place must fit worse by this many times the variance of what is left over. Chance gives a few.
const CLEAR_VARIANCES: f64 = 60.0;
/// A place that fits by itself, as one a pitch away does, must also explain this share less.
const CLEAR_SHARE: f64 = 0.15;
/// A mirror image that explains this share more is the true one. A symmetrical pattern's differs by far less.
const MIRROR_SHARE: f64 = 0.03;
/// The cuts in the image are between these shares of their expected depth.
const DEPTH_SHARES: std::ops::Range<f64> = 0.45..2.2;
/// Dust may hide this share of the cuts, or seem to add to them.
const MOST_UNSHARED: f64 = 0.1;
/// An AFM's scanner is out of square, and drifts while it scans, by about this much.
const SKEW_DEG: f64 = 0.3;
const LEAST_ERROR_NM: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Match {
    /// Added to a point of the image, it gives the same point of the model.
    pub shift: Point,
    /// The depth in the image over that in the model.
    pub depth_share: f64,
    /// The share of the image's variance, within its scan lines, that the model explains.
    pub explained: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Doubt {
    #[error("nothing in it looks like what was cut")]
    NoMatch,
    #[error("it matches almost as well {0:.2} µm further on, as a regular pattern does")]
    Repeats(f64),
    #[error(
        "it does not fix the place to within {0:.0} nm in every direction. It must show ends or corners, clear of the noise"
    )]
    Vague(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    #[error(transparent)]
    Doubt(#[from] Doubt),
    #[error("it is mirrored: it matches better when it is turned over")]
    Mirrored,
}

/// An image and the surface that it is looked for on.
struct Matching<'a> {
    model: Model<'a>,
    cut: Extent,
    width_um: f64,
    /// Of the shallowest groove, and the deepest.
    depths_nm: [f64; 2],
    most_turn_deg: f64,
}

struct Found {
    overlay: Overlay,
    /// The best, after a fine fit, and then the others.
    fits: Vec<Fit>,
    known: HeightMap,
    step_um: f64,
}

impl Matching<'_> {
    fn search(&self, image: &HeightMap) -> Option<Found> {
        let Self { model, width_um, most_turn_deg, .. } = *self;
        let correlator = Correlator::new(image, model, self.cut, [width_um, most_turn_deg]);
        let (overlay, step_um) = (Overlay::new(image, width_um, self.depths_nm[1]), correlator.pixel_um);
        let centre = image.extent.min.towards(image.extent.max, 0.5);
        let steps = (most_turn_deg / overlay.turn_deg(2.0 * step_um)).ceil() as i32;
        let mut starts = Vec::new();
        for turn_deg in (-steps..=steps).map(|step| most_turn_deg * f64::from(step) / f64::from(steps.max(1)))
        {
            let turn = Mapping::<Image, Image>::tying(At::new(centre), At::new(centre), turn_deg).rigid();
            let fit =
                |shift: Point| Fit { at: turn.of(overlay.pivot).shifted(shift), turn_deg, ..Fit::default() };
            starts.extend(correlator.shifts(turn).into_iter().map(|(score, shift)| (score, fit(shift))));
        }
        starts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut promising: Vec<Fit> = Vec::new();
        for (_, start) in starts.iter().filter(|(score, _)| *score > 0.5 * starts[0].0) {
            if promising.len() < CANDIDATES
                && promising.iter().all(|other| other.at.distance_um(start.at) > width_um.max(2.0 * step_um))
            {
                promising.push(*start);
            }
        }
        let (under, turns) = (|fit: &Fit| overlay.under(model, fit, 6.0 * step_um), most_turn_deg > 0.0);
        let mut fits: Vec<Fit> = promising
            .iter()
            .map(|start| overlay.refine(&under(start), start, [step_um, step_um / 4.0], turns))
            .collect();
        fits.sort_by(|a, b| b.explained_nm2.total_cmp(&a.explained_nm2));
        let known = under(fits.first()?);
        fits[0] = overlay.refine(&known, &fits[0], [step_um / 4.0, width_um / 100.0], turns);
        Some(Found { overlay, fits, known, step_um })
    }

    /// The share that the best fit explains, and its errors in nm and in degrees.
    fn judge(&self, Found { overlay, fits, known, step_um }: &Found) -> Result<[f64; 3], Doubt> {
        let (best, pixels) = (&fits[0], overlay.image.heights_nm.len() as f64);
        let [left_nm2, noise_nm2] = overlay.left_over_nm2(known, best);
        let clear_nm2 = CLEAR_VARIANCES * left_nm2;
        let stands_out = best.explained_nm2 > (5.0 * clear_nm2).max(pixels * (left_nm2 - noise_nm2));
        if !(stands_out && DEPTH_SHARES.contains(&best.depth_share))
            || overlay.unshared(known, best, self.depths_nm[0]) > MOST_UNSHARED
        {
            return Err(Doubt::NoMatch);
        }
        let pixel = overlay.image.pixel_um();
        let within_um = (self.width_um / 3.0).max(pixel.x_um).max(pixel.y_um);
        let loss_nm2 = |fit: &Fit| best.explained_nm2 - fit.explained_nm2;
        for rival in fits.iter().filter(|rival| rival.at.distance_um(best.at) > within_um) {
            let apart_um = rival.at.distance_um(best.at);
            let nearer = best.at.minus(rival.at).times((self.width_um / apart_um).min(0.5));
            let between = overlay.fit(
                &overlay.under(self.model, rival, 2.0 * self.width_um.max(*step_um)),
                rival,
                nearer,
                0.0,
            );
            if between.explained_nm2 < rival.explained_nm2 - clear_nm2
                && loss_nm2(rival) < CLEAR_SHARE * best.explained_nm2
            {
                return Err(Doubt::Repeats(apart_um));
            } else if loss_nm2(rival) < clear_nm2 {
                return Err(Doubt::Vague(1000.0 * within_um));
            }
        }
        // Along an arc, a turn can make up for a shift.
        let turn_deg = overlay.turn_deg(within_um);
        let turns_deg = [0.0, turn_deg / 3.0, -turn_deg / 3.0]
            .into_iter()
            .take(if self.most_turn_deg > 0.0 { 3 } else { 1 });
        let around = (0..12).map(|hour| (f64::from(hour) * 30.0).to_radians().sin_cos());
        let moves = around.flat_map(|(sin, cos)| {
            turns_deg.clone().map(move |deg| (Point::new(cos, sin).times(within_um), deg))
        });
        let shifted_nm2 = moves
            .map(|(step, deg)| loss_nm2(&overlay.fit(known, best, step, deg)))
            .fold(f64::INFINITY, f64::min);
        if shifted_nm2 < clear_nm2 {
            return Err(Doubt::Vague(1000.0 * within_um));
        }
        let turned_nm2 =
            [turn_deg, -turn_deg].map(|deg| loss_nm2(&overlay.fit(known, best, Point::default(), deg)));
        // The loss grows as the square of the error. A clear loss is taken as three standard deviations.
        let share = |loss_nm2: f64| (clear_nm2 / loss_nm2.max(1e-9 * clear_nm2)).sqrt() / 3.0;
        Ok([
            best.explained_nm2 / (best.explained_nm2 + pixels * left_nm2),
            LEAST_ERROR_NM.hypot(1000.0 * within_um * share(shifted_nm2)),
            SKEW_DEG.hypot(turn_deg * share(turned_nm2[0].min(turned_nm2[1]))),
        ])
    }
}

/// The narrowest of a map's grooves, and the depths of its shallowest and its deepest.
fn sizes(map: &SampleMap) -> (f64, [f64; 2]) {
    let grooves = || map.grooves().iter();
    let deepest_nm = grooves().map(|groove| map.floor_nm(groove)).fold(0.0, f64::max);
    let shallowest_nm = grooves().map(|groove| map.floor_nm(groove)).fold(deepest_nm, f64::min);
    (
        grooves().map(|groove| groove.trench.width_nm / 1000.0).fold(f64::INFINITY, f64::min),
        [shallowest_nm.max(deepest_nm / 3.0), deepest_nm],
    )
}

/// Finds an image anywhere among the grooves of `map`. It may be turned a little from `expected_deg`.
/// Also gives the share of it that they explain.
pub fn place(
    image: &HeightMap,
    map: &SampleMap,
    expected_deg: f64,
) -> Result<(Mapping<Image, Sample>, f64), Refusal> {
    let (image, turn) = (
        HeightMap { extent: image.extent.shifted(image.extent.min.times(-1.0)), ..image.clone() },
        Placement { turn_deg: expected_deg, ..Placement::default() },
    );
    let ((width_um, depths_nm), map) = (sizes(map), map.placed(turn.inverse()));
    let matching = Matching {
        model: &|extent, pixels| map.surface(extent, pixels),
        cut: map.extent().ok_or(Doubt::NoMatch)?,
        width_um,
        depths_nm,
        most_turn_deg: MOST_TURN_DEG,
    };
    let found = matching.search(&image).ok_or(Doubt::NoMatch)?;
    let is_better =
        |other: &Found| other.fits[0].explained_nm2 > (1.0 + MIRROR_SHARE) * found.fits[0].explained_nm2;
    if matching
        .search(&mirrored(&image))
        .filter(is_better)
        .is_some_and(|other| matching.judge(&other) != Err(Doubt::NoMatch))
    {
        return Err(Refusal::Mirrored);
    }
    let [explained, error_nm, error_deg] = matching.judge(&found)?;
    let uncertainty = Uncertainty::new(At::new(turn.of(found.fits[0].at)), error_nm, error_deg);
    Ok((Mapping::new(found.overlay.placement(&found.fits[0]).then(turn)).within(uncertainty), explained))
}

/// Finds an image that is not turned among the grooves of `map`.
pub fn locate_on(image: &HeightMap, map: &SampleMap) -> Result<Match, Doubt> {
    let (width_um, [_, depth_nm]) = sizes(map);
    locate(
        image,
        &|extent, pixels| map.surface(extent, pixels),
        map.extent().ok_or(Doubt::NoMatch)?,
        width_um,
        depth_nm,
    )
}

/// `cut` is the part of the model to search. Its grooves are about `width_um` wide, and at most `depth_nm` deep.
pub fn locate(
    image: &HeightMap,
    model: Model<'_>,
    cut: Extent,
    width_um: f64,
    depth_nm: f64,
) -> Result<Match, Doubt> {
    let matching =
        Matching { model, cut, width_um, depths_nm: [depth_nm / 2.0, depth_nm], most_turn_deg: 0.0 };
    let found = matching.search(image).ok_or(Doubt::NoMatch)?;
    let ([explained, ..], best) = (matching.judge(&found)?, &found.fits[0]);
    Ok(Match { shift: found.overlay.placement(best).shift, depth_share: best.depth_share, explained })
}
