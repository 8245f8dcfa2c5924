//! Clears one layer from the inside outwards: rows, a stroke round them, and a stroke along the outline.
//!
//! Each leaves a band of fresh ground for the next to rest on, and lies near enough to it to leave no ridge.

use super::bearing::{LEAST_WIDTHS, Swept};
use super::layers::Layer;
use super::means::{Means, ROW_BAND, Tool, flat_um, inset_um};
use crate::planning::pattern::{
    self, Capsule, Cut, Edges, Extent, FillRule, Placement, Point, Region, TooManyCuts, straightened,
};
use crate::planning::plan::{Operation, Pass};

/// The fresh ground that is left inside the outline for the finishing orbit, as a share of its width. Going round an
/// outer corner of what is to stay, its shoulder swings out by nearly this much.
const FINISHING_BAND: f64 = 0.4;
/// Bends that move a stroke by less than this many widths are straightened.
const STRAIGHT_WIDTHS: f64 = 0.015;
/// Where the load varies, rows are tried at this many headings.
const HEADINGS: u32 = 12;

/// One orbit, as it cuts one layer.
struct Orbit {
    width_um: f64,
    flat_um: f64,
    inset_um: f64,
    longest_um: f64,
    /// For each of the layer's thicknesses.
    setpoints_nn: Vec<f64>,
}

impl Orbit {
    fn new(Pass { operation, .. }: &Pass, layer: &Layer, means: &Means<'_>) -> Self {
        let Operation { trench, condition, .. } = operation;
        let (width_um, lighter) =
            (trench.width_nm / 1000.0, &layer.thicknesses_nm[..layer.thicknesses_nm.len() - 1]);
        let setpoints_nn = lighter.iter().map(|(_, nm)| means.setpoint_nn(*condition, *nm));
        Self {
            width_um,
            flat_um: flat_um(trench),
            inset_um: inset_um(trench),
            longest_um: operation.longest_um().max(width_um),
            setpoints_nn: setpoints_nn.chain([condition.setpoint_nn]).collect(),
        }
    }

    /// Round a ring from its lowest corner, wherever the ground to its right still bears the tool.
    fn round(&self, ring: &[Point], swept: &mut Swept, cuts: &mut Vec<Cut>) {
        // Rounding must not choose between the corners of a level side.
        let height_um = |at: &usize| ring[*at].y_um + 1e-3 * ring[*at].x_um;
        let lowest = (0..ring.len()).min_by(|a, b| height_um(a).total_cmp(&height_um(b))).unwrap_or(0);
        let path =
            straightened(&[&ring[lowest..], &ring[..=lowest]].concat(), STRAIGHT_WIDTHS * self.width_um);
        let dot = || {
            let (Extent { min, max }, half) =
                (Extent::around(ring.iter().copied()), Point::new(LEAST_WIDTHS * self.width_um / 2.0, 0.0));
            Cut::through(vec![min.towards(max, 0.5).minus(half), min.towards(max, 0.5).shifted(half)])
        };
        let Some(path) = Cut::through(path)
            .filter(|path| path.length_um() > 2.0 * LEAST_WIDTHS * self.width_um)
            .or_else(dot)
        else {
            return;
        };
        for um in swept.borne_um(&path, self.width_um) {
            let parts = ((um.end - um.start) / self.longest_um).ceil();
            let end_um = |part: u32| um.start + (um.end - um.start) * f64::from(part) / parts;
            cuts.extend((0..parts as u32).filter_map(|part| path.between(end_um(part)..end_um(part + 1))));
        }
    }

    /// Gives each stretch the load of the deepest of `heavier` that holds the tool there.
    fn loaded(&self, cut: Cut, heavier: &[Edges], step_um: f64) -> Cut {
        // The ends of rows scallop a border, and the more so the nearer it runs to their own heading. The tool goes over
        // it by the mean height of the scallops.
        let margin_um =
            |cosine: f64| (0.95 * self.inset_um - step_um / 2.0 * cosine.powi(6)).max(self.inset_um / 4.0);
        let mut legs = Vec::<(Point, f64)>::new();
        for (from, to) in cut.legs() {
            let spans: Vec<_> =
                heavier.iter().map(|edges| edges.clear_um([from, to], true, margin_um)).collect();
            let (length_um, least_um) = (from.distance_um(to), LEAST_WIDTHS * self.width_um / 4.0);
            let mut ends_um: Vec<f64> = spans.iter().flatten().flat_map(|um| [um.start, um.end]).collect();
            ends_um.retain(|um| (least_um..length_um - least_um).contains(um));
            ends_um.extend([0.0, length_um]);
            ends_um.sort_by(f64::total_cmp);
            ends_um.dedup_by(|next, kept| *next < length_um && *next - *kept < least_um);
            let first = legs.len();
            for [start_um, end_um] in ends_um.array_windows() {
                let deepest = spans
                    .iter()
                    .rposition(|own| own.iter().any(|um| um.contains(&((start_um + end_um) / 2.0))));
                let setpoint_nn = self.setpoints_nn[deepest.map_or(0, |level| level + 1)];
                let is_on_this_leg = legs.len() > first;
                legs.pop_if(|(_, before_nn)| is_on_this_leg && *before_nn == setpoint_nn);
                legs.push((from.towards(to, end_um / length_um), setpoint_nn));
            }
        }
        let is_even = legs.iter().all(|(_, setpoint_nn)| Some(setpoint_nn) == self.setpoints_nn.last());
        match Cut::with_loads(cut.start(), legs).filter(|_| !is_even) {
            Some(mut loaded) => {
                loaded.engaged = cut.engaged;
                loaded
            }
            None => cut,
        }
    }
}

pub(super) struct Clearing {
    wide: Orbit,
    /// `None` where the wide orbit finishes too.
    narrow: Option<Orbit>,
    /// How far inside the outline the wide orbit's centre stays.
    core_um: f64,
    step_um: f64,
    joins_rows: bool,
    ground_nm: f64,
}

pub(super) struct Strokes {
    pub clearing: Vec<Cut>,
    pub finishing: Vec<Cut>,
    /// All that the centre of the last orbit goes round.
    pub finishing_line: Region,
}

impl Clearing {
    pub fn new(layer: &Layer, tool: &Tool, means: &Means<'_>) -> Self {
        let wide = Orbit::new(&layer.clearing, layer, means);
        let narrow = (layer.finishing != layer.clearing).then(|| Orbit::new(&layer.finishing, layer, means));
        Self {
            // The narrow orbit must also reach what the wide one leaves in a square corner.
            core_um: narrow.as_ref().map_or(wide.inset_um, |narrow| {
                (FINISHING_BAND * narrow.width_um + wide.width_um / 2.0)
                    .min(narrow.inset_um + narrow.flat_um + 0.7 * wide.flat_um)
            }),
            wide,
            narrow,
            step_um: tool.step_um(&layer.clearing.operation.trench),
            joins_rows: means.joins_rows,
            ground_nm: layer.ground_nm,
        }
    }

    /// `heavier` are the parts of `region` that have each further thickness.
    pub fn strokes(
        &self,
        region: &Region,
        heavier: &[&Region],
        max_cuts: usize,
    ) -> Result<Strokes, TooManyCuts> {
        let (core, mut clearing, mut finishing) = (region.inset(self.core_um), Vec::new(), Vec::new());
        let turn_deg = if heavier.is_empty() { 0.0 } else { heading_deg(&core, heavier) };
        let mut swept = Swept::default();
        for rings in core.polygons() {
            let rows = self.rows(rings, turn_deg, max_cuts.saturating_sub(clearing.len()))?;
            swept.add(&rows, self.wide.width_um);
            clearing.extend(rows);
            rings.iter().for_each(|ring| self.wide.round(ring, &mut swept, &mut clearing));
        }
        let finishing_line = match &self.narrow {
            Some(narrow) => {
                let line = region.inset(narrow.inset_um);
                let rest = self.rest(narrow, region, &core);
                let rings = rest.iter().rev().chain([&line]).flat_map(Region::rings);
                rings.for_each(|ring| narrow.round(ring, &mut swept, &mut finishing));
                line
            }
            None => core,
        };
        let heavier: Vec<Edges> = heavier.iter().map(|region| Edges::new(region.sides())).collect();
        let ready = |cuts: Vec<Cut>, orbit: &Orbit| {
            let loaded = |cut: Cut| {
                let step_um = if cut.engaged < 1.0 { self.step_um } else { 0.0 };
                if heavier.is_empty() { cut } else { orbit.loaded(cut, &heavier, step_um) }
            };
            cuts.into_iter().map(|cut| loaded(cut).on_ground(self.ground_nm)).collect()
        };
        let finishing = self.narrow.as_ref().map_or_else(Vec::new, |narrow| ready(finishing, narrow));
        Ok(Strokes { clearing: ready(clearing, &self.wide), finishing, finishing_line })
    }

    /// The stroke round the polygon stands for the first row and the last.
    fn rows(&self, rings: &[Vec<Point>], turn_deg: f64, max_cuts: usize) -> Result<Vec<Cut>, TooManyCuts> {
        let (turn, width_um) = (Placement { turn_deg, ..Placement::default() }, self.wide.width_um);
        let level = |ring: &Vec<Point>| ring.iter().map(|point| turn.inverse().of(*point)).collect();
        let turned: Vec<Vec<Point>> = rings.iter().filter(|_| turn_deg != 0.0).map(level).collect();
        let rings = if turned.is_empty() { rings } else { &turned };
        let Extent { min, max } = Extent::around(rings[0].iter().copied());
        if max.y_um - min.y_um <= self.step_um {
            return Ok(Vec::new());
        }
        let ys_um = pattern::rows(min.y_um, max.y_um, self.step_um, max_cuts)?;
        let Some(&[first_um, second_um, ..]) = ys_um.get(..) else { return Ok(Vec::new()) };
        let (inner_um, engaged) = (&ys_um[1..ys_um.len() - 1], (second_um - first_um) / width_um);
        let mut rows =
            pattern::hatch_at(rings, FillRule::EvenOdd, ROW_BAND * width_um, inner_um, engaged, max_cuts)?;
        rows.retain(|row| row.length_um() > LEAST_WIDTHS * width_um / 4.0);
        let mut rows =
            if self.joins_rows { pattern::join_rows(rows, width_um, self.wide.longest_um) } else { rows };
        rows.iter_mut().filter(|_| turn_deg != 0.0).for_each(|row| row.place(turn));
        Ok(rows)
    }

    /// What is too narrow for the wide orbit, and too wide for one stroke of the narrow one along each wall. Each
    /// lies inside the one before.
    fn rest(&self, narrow: &Orbit, region: &Region, core: &Region) -> Vec<Region> {
        let (inner, cleared) = (region.inset(narrow.inset_um + narrow.flat_um), self.wide.flat_um);
        let is_cleared = |corner: &Point| {
            core.sides()
                .any(|[from, to]| Capsule { from, to, radius_um: 0.0 }.distance_um(*corner) <= cleared)
        };
        if inner.is_empty()
            || (core.convex().is_some() && inner.convex().is_some_and(|ring| ring.iter().all(is_cleared)))
        {
            return Vec::new();
        }
        let rest = if core.is_empty() { inner } else { inner.without(&core.grown(cleared)) };
        std::iter::successors(Some(rest), |rest| Some(rest.inset(narrow.flat_um)))
            .take_while(|rest| !rest.is_empty())
            .collect()
    }
}

/// The heading of rows that crosses the borders within `core` most squarely.
fn heading_deg(core: &Region, heavier: &[&Region]) -> f64 {
    let core = Edges::new(core.sides());
    let is_border =
        |[from, to]: &[Point; 2]| [0.25, 0.75].iter().any(|share| core.enclose(from.towards(*to, *share)));
    let borders: Vec<[f64; 2]> = (heavier.iter().flat_map(|region| region.sides()).filter(is_border))
        .map(|[from, to]| [from.heading_deg(to), from.distance_um(to)])
        .collect();
    let scalloped_um = |turn_deg: &f64| -> f64 {
        borders.iter().map(|[deg, um]| um * (deg - turn_deg).to_radians().cos().powi(6)).sum()
    };
    let headings = (0..HEADINGS).map(|nth| 180.0 * f64::from(nth) / f64::from(HEADINGS));
    headings.min_by(|a, b| scalloped_um(a).total_cmp(&scalloped_um(b))).unwrap_or(0.0)
}
