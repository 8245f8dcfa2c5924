//! One `[pattern]` table, turned into shapes in its own coordinates.

use nanomill_models::planning::drawing::{DrawingFormat, FillRule, Selection, Shape};
use nanomill_models::planning::pattern::{self, Area, Cut, Point};
use strum::IntoEnumIterator;

use super::item::{Feature, Files, Item, Tooling};
use super::limits::{LENGTH_UM, MAX_CUTS, MAX_POINTS};
use super::recipe::{PROCESS_KEYS, Recipes, TARGET_KEYS};
use super::{Style, relief};
use crate::section::{Result, Section};

const COMMON_KEYS: [&str; 7] = ["kind", "x_um", "y_um", "rotate_deg", "mirror", "array", "repeat_gap_um"];
/// A chord may stray from its curve by this share of the trench's width.
const CHORD_TOLERANCE: f64 = 0.05;
/// A layout's path that is within this share of the trench's width is one trench.
const SAME_WIDTH: f64 = 0.06;
/// A dot is a cut of this many widths. The monitor can judge a tip only while it feeds.
const DOT_WIDTHS: f64 = 0.2;
/// The strokes of a smaller letter than this many widths would run into each other.
const LEAST_LETTER_WIDTHS: f64 = 4.0;

#[derive(Debug, Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Kind {
    Trenches,
    Line,
    Polyline,
    Circle,
    Polygon,
    Svg,
    Dxf,
    Gds,
    Relief,
    Dots,
    Text,
    External,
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
            Self::Relief => {
                &["file", "size_x_um", "invert", "layers", "tolerance_nm", "smooth", "step_over_percent"]
            }
            Self::Dots => &["points_um"],
            Self::Text => &["text", "height_um"],
            Self::External => &["cuts", "length_um"],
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

pub(super) fn kind(section: &Section<'_>) -> Result<Kind> {
    let kind: Kind = section.get("kind").choice()?.required()?;
    section.allow(&keys([kind].into_iter())).map(|()| kind)
}

pub(super) fn read<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    files: Files<'_>,
    style: Style,
) -> Result<Feature> {
    let (kind, fill) = (kind(section)?, section.get("fill").flag()?.value);
    let step_share = section.get("step_over_percent").number(10.0..=100.0)?.or(50.0) / 100.0;
    let is_fill = fill.unwrap_or(matches!(kind, Kind::Polygon | Kind::Gds));
    let layers = match kind {
        Kind::Relief => return relief::read(section, recipes, files, step_share, style),
        _ => recipes.layers(section, is_fill, step_share)?,
    };
    let (width_um, mut notes) = (layers[0].path_um, Vec::new());
    let in_lanes = width_um > layers[0].width_um();
    // The planner of a surface divides an area's depth in its own way, and says how.
    let as_areas = files.as_shown.is_some() && (is_fill || kind == Kind::Dots);
    if (in_lanes || layers.len() > 1) && !as_areas {
        let tool = layers[0].pass.operation.trench;
        notes.push(format!(
            "one pass cannot cut this, so it is made of passes {:.1} nm deep and {:.1} nm wide, in {} layers",
            tool.depth_nm,
            tool.width_nm,
            layers.len()
        ));
    }
    let closed = |ring: &[Point]| Item::Path([ring, &ring[..1]].concat());
    let outlined = |rings: Vec<Vec<Point>>| match is_fill {
        true => vec![Item::Area(Area { rings, rule: FillRule::EvenOdd })],
        false => rings.iter().map(|ring| closed(ring)).collect(),
    };
    let (point, tolerance_um) =
        (|key| section.get(key).point()?.required(), CHORD_TOLERANCE * layers[0].width_um());
    let (items, size_key) = match kind {
        Kind::Trenches if in_lanes => (
            trenches(section, width_um)?.iter().map(|cut| Item::Path(cut.points().into())).collect(),
            "count",
        ),
        Kind::Trenches => (vec![Item::Cuts(trenches(section, width_um)?)], "count"),
        Kind::Line => (vec![Item::Path(vec![point("from_um")?, point("to_um")?])], "to_um"),
        Kind::Polyline => {
            let (points, is_closed) =
                (section.get("points_um").points(2)?, section.get("closed").flag()?.or(false));
            (vec![if is_closed { closed(&points) } else { Item::Path(points) }], "points_um")
        }
        Kind::Circle => {
            let (centre, radius_um) =
                (point("centre_um")?, section.get("radius_um").number(0.001..=1e6)?.required()?);
            (outlined(vec![pattern::circle(centre, radius_um, tolerance_um)]), "radius_um")
        }
        Kind::Polygon => {
            let rings = [section.get("points_um")].into_iter().chain(section.get("holes_um").items()?);
            (outlined(rings.map(|ring| ring.points(3)).collect::<Result<_>>()?), "points_um")
        }
        Kind::Dots => {
            as_areas.then(|| recipes.check_dots(section, &layers)).transpose()?;
            (dots(section, layers[0], in_lanes)?, "points_um")
        }
        Kind::Text => (text(section, width_um)?, "text"),
        Kind::Svg | Kind::Dxf | Kind::Gds => {
            let selection = selection(section, kind, fill, tolerance_um)?;
            let narrowest_um = recipes.narrowest_nm(&layers) / 1000.0;
            let is_line = |um: f64| um < narrowest_um || (um / width_um - 1.0).abs() < SAME_WIDTH;
            let (shapes, remarks) = files.import(section, |bytes| match files.as_shown {
                Some(read) => (read.drawing)(bytes, &selection, &is_line),
                None => (files.importers.drawing)(bytes, &selection),
            })?;
            notes.extend(remarks);
            let item = |shape| match shape {
                Shape::Path(points) => Item::Path(points),
                Shape::Area { rings, rule } => Item::Area(Area { rings, rule }),
            };
            (shapes.into_iter().map(item).collect(), "file")
        }
        Kind::Relief | Kind::External => {
            return Err(section
                .get("kind")
                .error("cannot stand beside other patterns", "Give it a job of its own."));
        }
    };
    let size_keys = [if kind == Kind::Trenches { "length_um" } else { size_key }, size_key];
    let copies = std::iter::repeat_n(items, layers.len());
    Ok(Feature { layers: layers.into_iter().zip(copies).collect(), notes, size_keys, stepwise: false })
}

fn dots(section: &Section<'_>, tooling: Tooling, as_discs: bool) -> Result<Vec<Item>> {
    let field = section.get("points_um");
    let centres = if field.value.is_some() { field.points(1)? } else { vec![Point::default()] };
    let (width_um, half) = (tooling.width_um(), Point::new(DOT_WIDTHS * tooling.width_um() / 2.0, 0.0));
    let dot = |centre: Point| match as_discs {
        true => {
            let rings =
                vec![pattern::circle(centre, tooling.path_um / 2.0, CHORD_TOLERANCE * width_um / 4.0)];
            Item::Area(Area { rings, rule: FillRule::EvenOdd })
        }
        false => Item::Path(vec![centre.minus(half), centre.shifted(half)]),
    };
    Ok(centres.into_iter().map(dot).collect())
}

fn text(section: &Section<'_>, width_um: f64) -> Result<Vec<Item>> {
    let (field, height) = (section.get("text"), section.get("height_um").number(LENGTH_UM)?);
    let lines = if field.is_list() { field.items()? } else { vec![field.clone()] };
    let lines =
        lines.iter().map(|line| if line.is_blank() { Ok(String::new()) } else { line.text()?.required() });
    let lines: Vec<String> = lines.collect::<Result<_>>()?;
    let (height_um, least_um) = (height.clone().required()?, LEAST_LETTER_WIDTHS * width_um);
    if height_um < least_um * (1.0 - 1e-9) {
        let cause = format!("letters this small cannot be read in trenches {:.1} nm wide", 1000.0 * width_um);
        return Err(height.error(cause, format!("Give at least {:.3}.", least_um + 0.0005)));
    }
    let letters = pattern::lettering(&lines, height_um).map_err(|letter| {
        field.error(
            format!("the font has no {letter:?}"),
            "Keep to English letters, digits and common signs, or draw it as an SVG.",
        )
    })?;
    Ok(letters.into_iter().flatten().map(Item::Path).collect())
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
