//! One `[pattern]` table, turned into cuts in its own coordinates.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use nanomill_models::planning::drawing::{DrawingFormat, FillRule, Selection, Shape};
use nanomill_models::planning::pattern::{self, Cut, Point, Relief, TooManyCuts};
use nanomill_models::planning::plan::Pass;
use strum::IntoEnumIterator;

use super::layout::{MAX_CUTS, MAX_POINTS, too_many};
use super::recipe::{PROCESS_KEYS, Recipes, SIZE_NM, TARGET_KEYS};
use super::{Importers, Unreadable};
use crate::section::{Result, Section};

pub(super) const LENGTH_UM: RangeInclusive<f64> = 0.001..=1e9;
const COMMON_KEYS: [&str; 5] = ["kind", "x_um", "y_um", "array", "repeat_gap_um"];
/// A chord may stray from its curve by this share of the trench's width.
const CHORD_TOLERANCE: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
enum Kind {
    Trenches,
    Line,
    Polyline,
    Circle,
    Polygon,
    Svg,
    Dxf,
    Gds,
    Relief,
}

impl Kind {
    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Trenches => &["count", "length_um", "pitch_um"],
            Self::Line => &["from_um", "to_um"],
            Self::Polyline => &["points_um", "closed"],
            Self::Circle => &["centre_um", "radius_um", "fill", "step_over_percent"],
            Self::Polygon => &["points_um", "holes_um", "fill", "step_over_percent"],
            Self::Svg | Self::Dxf => &["file", "unit_um", "layers", "fill", "step_over_percent"],
            Self::Gds => &["file", "unit_um", "layers", "cell", "fill", "step_over_percent"],
            Self::Relief => &["file", "size_x_um", "invert", "layers", "tolerance_nm", "step_over_percent"],
        }
    }
}

fn keys(kinds: impl Iterator<Item = Kind>) -> Vec<&'static str> {
    let mut keys = [&COMMON_KEYS[..], &TARGET_KEYS, &PROCESS_KEYS].concat();
    keys.extend(kinds.flat_map(Kind::keys));
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// `[pattern]`, or each `[[pattern]]`.
pub(super) fn sections<'a>(root: &Section<'a>) -> Result<Vec<Section<'a>>> {
    let (field, keys) = (root.get("pattern"), keys(Kind::iter()));
    if field.is_list() { root.sections("pattern", &keys) } else { Ok(vec![field.table(&keys)?]) }
}

#[derive(Clone, Copy)]
pub(super) struct Files<'a> {
    pub attachments: &'a BTreeMap<String, Vec<u8>>,
    pub importers: Importers,
}

impl Files<'_> {
    fn import<T>(
        &self,
        section: &Section<'_>,
        read: impl FnOnce(&[u8]) -> std::result::Result<T, Unreadable>,
    ) -> Result<T> {
        let field = section.get("file");
        let name = field.text()?.required()?;
        let bytes = self
            .attachments
            .get(&name)
            .ok_or_else(|| field.error(format!("{name} was not sent with the job"), "Attach it."))?;
        read(bytes).map_err(|Unreadable { cause, remedy }| field.error(format!("{name}: {cause}"), remedy))
    }
}

/// What one table asks for.
pub(super) struct Feature {
    /// For each layer, its pass and its groups of cuts. A group is made in one go, in its own order.
    pub layers: Vec<(Pass, Vec<Vec<Cut>>)>,
    pub notes: Vec<String>,
    /// The keys to blame if it reaches too far in x, and in y.
    pub size_keys: [&'static str; 2],
}

pub(super) fn read<'a>(section: &Section<'a>, recipes: &Recipes<'a>, files: Files<'_>) -> Result<Feature> {
    let kind: Kind = section.get("kind").choice()?.required()?;
    section.allow(&keys([kind].into_iter()))?;
    let step_share = section.get("step_over_percent").number(10.0..=100.0)?.or(50.0) / 100.0;
    if kind == Kind::Relief {
        return relief(section, recipes, files, step_share);
    }
    let pass = recipes.pass(section)?;
    let width_um = pass.operation.trench.width_nm / 1000.0;
    let (fill, tolerance_um) = (section.get("fill").flag()?.value, CHORD_TOLERANCE * width_um);
    let closed = |ring: &[Point]| Shape::Path([ring, &ring[..1]].concat());
    let outlined = |rings: Vec<Vec<Point>>, filled| match filled {
        true => vec![Shape::Area { rings, rule: FillRule::EvenOdd }],
        false => rings.iter().map(|ring| closed(ring)).collect(),
    };

    let mut notes = Vec::new();
    let (shapes, size_key) = match kind {
        Kind::Trenches | Kind::Relief => {
            let layers = vec![(pass, vec![trenches(section, width_um)?])];
            return Ok(Feature { layers, notes, size_keys: ["length_um", "count"] });
        }
        Kind::Line => (
            vec![Shape::Path(vec![
                section.get("from_um").point()?.required()?,
                section.get("to_um").point()?.required()?,
            ])],
            "to_um",
        ),
        Kind::Polyline => {
            let points = section.get("points_um").points(2)?;
            (
                vec![if section.get("closed").flag()?.or(false) {
                    closed(&points)
                } else {
                    Shape::Path(points)
                }],
                "points_um",
            )
        }
        Kind::Circle => {
            let (centre, radius_um) = (
                section.get("centre_um").point()?.required()?,
                section.get("radius_um").number(0.001..=1e6)?.required()?,
            );
            (
                outlined(vec![pattern::circle(centre, radius_um, tolerance_um)], fill.unwrap_or(false)),
                "radius_um",
            )
        }
        Kind::Polygon => {
            let rings = [section.get("points_um")].into_iter().chain(section.get("holes_um").items()?);
            (
                outlined(rings.map(|ring| ring.points(3)).collect::<Result<_>>()?, fill.unwrap_or(true)),
                "points_um",
            )
        }
        Kind::Svg | Kind::Dxf | Kind::Gds => {
            let selection = selection(section, kind, fill, tolerance_um)?;
            let shapes;
            (shapes, notes) = files.import(section, |bytes| (files.importers.drawing)(bytes, &selection))?;
            (shapes, "file")
        }
    };

    let (mut groups, mut room, mut lost) = (Vec::with_capacity(shapes.len()), MAX_CUTS, 0);
    for shape in shapes {
        let cuts = match shape {
            Shape::Path(points) => Cut::through(points).into_iter().collect(),
            Shape::Area { rings, rule } => {
                pattern::hatch(&rings, rule, width_um, step_share * width_um, room)
                    .map_err(|TooManyCuts| too_many(section, size_key))?
            }
        };
        room = room.checked_sub(cuts.len()).ok_or_else(|| too_many(section, size_key))?;
        if cuts.is_empty() { lost += 1 } else { groups.push(cuts) }
    }
    if groups.is_empty() {
        let cause = format!("has nothing that a trench {:.1} nm wide can cut", width_um * 1000.0);
        return Err(section
            .get(size_key)
            .error(cause, "Check its size and units. For thin shapes, set fill = false."));
    }
    notes.extend(
        (lost > 0).then(|| {
            format!("{lost} shapes are narrower than the trench or have no length, and are not cut")
        }),
    );
    Ok(Feature { layers: vec![(pass, groups)], notes, size_keys: [size_key; 2] })
}

fn selection(section: &Section<'_>, kind: Kind, fill: Option<bool>, tolerance_um: f64) -> Result<Selection> {
    let format = match kind {
        Kind::Svg => DrawingFormat::Svg,
        Kind::Dxf => DrawingFormat::Dxf,
        _ => DrawingFormat::Gds,
    };
    // GDSII's layers are numbers, and people write them so.
    let layers = section.get("layers").items()?.into_iter().map(|layer| match layer.count(0..=u32::MAX) {
        Ok(number) => Ok(number.required()?.to_string()),
        Err(_) => layer.text()?.required(),
    });
    Ok(Selection {
        format,
        unit_um: section.get("unit_um").number(1e-9..=1e9)?.value,
        layers: layers.collect::<Result<_>>()?,
        cell: section.get("cell").text()?.value,
        fill,
        tolerance_um,
        max_points: MAX_POINTS,
    })
}

fn trenches(section: &Section<'_>, width_um: f64) -> Result<Vec<Cut>> {
    let count = section.get("count").count(1..=MAX_CUTS as u32)?.required()?;
    let length_um = section.get("length_um").number(LENGTH_UM)?.required()?;
    let pitch = section.get("pitch_um").number(LENGTH_UM)?;
    let pitch_um = if count > 1 { pitch.clone().required()? } else { width_um };
    if pitch_um < width_um * (1.0 - 1e-9) {
        let cause = format!("trenches {:.1} nm wide overlap at a pitch of {pitch_um} µm", width_um * 1000.0);
        return Err(pitch.error(cause, "Widen the pitch. To clear an area, use a filled polygon."));
    }
    Ok(pattern::trenches(Point::default(), count, length_um, pitch_um))
}

fn relief<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    files: Files<'_>,
    step_share: f64,
) -> Result<Feature> {
    let ((depth_nm, depth), (width_nm, _)) =
        (recipes.number(section, "depth_nm", SIZE_NM)?, recipes.number(section, "width_nm", SIZE_NM)?);
    let picture = files.import(section, files.importers.picture)?;
    let (size_x_um, width_um) = (section.get("size_x_um").number(LENGTH_UM)?.required()?, width_nm / 1000.0);
    let too_many = |TooManyCuts| too_many(section, "size_x_um");
    let relief = Relief::new(
        &picture,
        section.get("invert").flag()?.or(false),
        size_x_um,
        width_um,
        step_share * width_um,
    )
    .map_err(too_many)?;

    let tolerance = section.get("tolerance_nm").number(SIZE_NM)?;
    let tolerance_nm = tolerance.value.unwrap_or(depth_nm / 4.0);
    let Recipes { profile, goal, stop_criterion_percent, costs, .. } = recipes;
    let price_per_um = |layer_nm| {
        let contour = recipes.contour(layer_nm, width_nm).ok()?;
        let feed_um_s = contour.optimum(*goal, *stop_criterion_percent, costs).feed_um_s;
        Some(goal.price(contour.bill_per_um(feed_um_s, *stop_criterion_percent, costs)))
    };
    let chosen = section
        .get("layers")
        .count(1..=64)?
        .value
        .or_else(|| relief.best_layers(depth_nm, tolerance_nm, price_per_um));
    let Some(layers) = chosen else {
        // The thickest layer that the tolerance allows shows what is out of reach.
        let fewest = (depth_nm / (2.0 * tolerance_nm)).ceil();
        let remedy = "Raise tolerance_nm or depth_nm, or use a profile that cuts shallower.";
        return Err(match recipes.contour(depth_nm / fewest, width_nm) {
            Err(unreachable) if unreachable.key == "width_nm" => {
                recipes.solved(section, depth_nm).err().unwrap_or_else(|| depth.error(unreachable, remedy))
            }
            Err(thin) if thin.nearest_nm > thin.wanted_nm => depth.error(
                format!(
                    "needs layers of at most {:.2} nm, and the shallowest that {} cuts is {} nm",
                    thin.wanted_nm, profile.name, thin.nearest_nm
                ),
                remedy,
            ),
            _ => depth.error(
                format!("cannot be split into 64 or fewer layers that {} can cut", profile.name),
                "Lower it, or raise tolerance_nm.",
            ),
        });
    };

    let pass = recipes.solved(section, depth_nm / f64::from(layers))?;
    let (mut made, mut room) = (Vec::new(), MAX_CUTS);
    for layer in 0..layers {
        let cuts = relief.layer(layer, layers, room).map_err(too_many)?;
        room -= cuts.len();
        made.extend((!cuts.is_empty()).then(|| (Pass { layer, ..pass }, vec![cuts])));
    }
    if made.is_empty() {
        return Err(section
            .get("file")
            .error("has no dark area as wide as a trench", "Raise size_x_um, or set invert = true."));
    }
    let note = format!("the relief is cut in {layers} layers of {:.1} nm", depth_nm / f64::from(layers));
    Ok(Feature { layers: made, notes: vec![note], size_keys: ["size_x_um"; 2] })
}
