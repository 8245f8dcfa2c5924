//! How the sample sits under the mounted tip, and how each new finding changes that.

use super::frames::{At, Mapping, Sample, Stage, Uncertainty};
use super::pattern::{Placement, Point};

/// A sample that is put back by hand is taken to be turned by at most this, either way.
pub const MOST_TURN_DEG: f64 = 15.0;
/// Two findings differ when they are this many standard deviations apart.
const DIFFERENT: f64 = 4.0;
/// The share by which a scanner may misjudge the distance between two places.
const SCALE_SHARE: f64 = 0.005;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Standing {
    /// It was measured, or an operator gave it, or nothing has changed since the record began.
    Known,
    /// An operator has gone on with a new tip, and has not aligned it.
    Assumed,
    /// Nothing is cut or scanned until it has been found.
    Unknown,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Seat {
    pub standing: Standing,
    /// As it was last known. A search starts from there.
    pub last: Mapping<Stage, Sample>,
    /// The shift before the tip or the sample was last changed. A typed offset counts from there, however often it is given.
    pub before: Point,
}

impl Default for Seat {
    /// That of a new sample, whose frame is the stage's.
    fn default() -> Self {
        Self::new(Standing::Known, Mapping::new(Placement::default()), Point::default())
    }
}

impl Seat {
    pub fn new(standing: Standing, last: Mapping<Stage, Sample>, before: Point) -> Self {
        Self { standing, last, before }
    }

    /// `None` while it is unknown.
    pub fn usable(&self) -> Option<Mapping<Stage, Sample>> {
        (self.standing != Standing::Unknown).then_some(self.last)
    }

    pub fn knows_turn(&self) -> bool {
        self.last.uncertainty.turn_deg < MOST_TURN_DEG / 5.0
    }

    /// A new tip lands elsewhere, and leaves the sample's turn as it was.
    pub fn with_new_tip(self, standing: Standing) -> Self {
        let standing = if self.standing == Standing::Unknown { Standing::Unknown } else { standing };
        Self { standing, before: self.last.rigid().shift, ..self }
    }

    pub fn put_back(self, standing: Standing) -> Self {
        let uncertainty = Uncertainty { turn_deg: MOST_TURN_DEG, ..self.last.uncertainty };
        Self { last: self.last.within(uncertainty), ..self.with_new_tip(standing) }
    }

    /// On an operator's word.
    pub fn offset_by(self, offset: Point) -> Self {
        let last = Mapping::new(Placement { shift: self.before.shifted(offset), ..self.last.rigid() });
        Self {
            standing: Standing::Known,
            last: last.within(Uncertainty { nm: 0.0, ..self.last.uncertainty }),
            ..self
        }
    }

    /// The place is the finding's. So is the turn, unless that is known better and the finding agrees. Two findings far
    /// apart give the turn between them. The same finding twice changes nothing more.
    pub fn after(self, found: &Mapping<Stage, Sample>) -> Self {
        let Uncertainty { about, nm, .. } = found.uncertainty;
        let turn =
            |mapping: &Mapping<Stage, Sample>| (mapping.rigid().turn_deg, mapping.uncertainty.turn_deg);
        let agrees =
            |(deg, error_deg): (f64, f64), other_deg: f64| (deg - other_deg).abs() <= DIFFERENT * error_deg;
        let kept = Some(turn(&self.last))
            .filter(|kept| agrees((turn(found).0, turn(found).1.hypot(kept.1)), kept.0));
        let spanned = kept.zip(self.spanned(found)).filter(|(kept, spanned)| agrees(*kept, spanned.0));
        let turns = kept.into_iter().chain(spanned.map(|both| both.1)).chain([turn(found)]);
        let (turn_deg, error_deg) = turns.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(turn(found));
        let last = Mapping::tying(found.inverse().of(about), about, turn_deg);
        let moved_nm = 1000.0 * self.last.of(found.inverse().of(about)).point().distance_um(about.point());
        let is_old_news = self.standing == Standing::Known
            && kept.is_some_and(|kept| error_deg > 0.9 * kept.1 || kept.1 == 0.0)
            && moved_nm < nm;
        if is_old_news && self.last.uncertainty.nm > 0.0 {
            return self;
        }
        Self { standing: Standing::Known, last: last.within(Uncertainty::new(about, nm, error_deg)), ..self }
    }

    /// The turn from the last measured place to the finding's, and its error, if the distance between them is right.
    fn spanned(&self, found: &Mapping<Stage, Sample>) -> Option<(f64, f64)> {
        let ends = [&self.last, found];
        let [on_sample, on_stage] = [
            ends.map(|end| end.uncertainty.about).map(At::point),
            ends.map(|end| end.inverse().uncertainty.about).map(At::point),
        ];
        let ([apart_um, travelled_um], error_um) = (
            [on_sample, on_stage].map(|[from, to]| from.distance_um(to)),
            self.last.uncertainty.nm.hypot(found.uncertainty.nm) / 1000.0,
        );
        let is_measured = self.standing == Standing::Known && self.last.uncertainty.nm > 0.0;
        let is_rigid = (apart_um - travelled_um).abs() <= DIFFERENT * error_um + SCALE_SHARE * apart_um;
        let [to, from] = [on_sample, on_stage].map(|[from, to]| to.minus(from));
        (is_measured && is_rigid && apart_um > error_um)
            .then(|| (from.cross(to).atan2(from.dot(to)).to_degrees(), (error_um / apart_um).to_degrees()))
    }
}
