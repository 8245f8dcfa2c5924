//! Puts one feature on the stage: its turn, its offset and its array. Every copy is counted and checked before it is made.

use nanomill_models::planning::pattern::{self, Cut, Extent, Placement, Point};

use super::item::{Feature, Item};
use super::limits::{Budget, LENGTH_UM, MAX_CUTS, too_many};
use crate::error::ConfigError;
use crate::section::{Result, Section};

/// Rounding may put a point this far outside the travel.
pub(super) const SLACK_UM: f64 = 1e-6;

/// Where a job's coordinates lie.
#[derive(Clone, Copy)]
pub(super) enum Frame {
    Stage,
    Image(Placement),
    /// The job is moved as a whole, to wherever there is room.
    Anywhere,
}

/// From the keys `rotate_deg` and `mirror`.
pub(super) fn turned(section: &Section<'_>) -> Result<Placement> {
    Ok(Placement {
        mirrored: section.get("mirror").flag()?.or(false),
        turn_deg: section.get("rotate_deg").number(-360.0..=360.0)?.or(0.0),
        shift: Point::default(),
    })
}

pub(super) fn place(
    section: &Section<'_>,
    feature: &mut Feature,
    frame: Frame,
    travel: Point,
    budget: &mut Budget,
) -> Result<()> {
    let offset_um = |key| Ok::<_, ConfigError>(section.get(key).number(-1e9..=1e9)?.or(0.0));
    let (origin, turn) = (Point::new(offset_um("x_um")?, offset_um("y_um")?), turned(section)?);
    let array = section.section("array", &["columns", "rows", "pitch_x_um", "pitch_y_um"])?;
    let axis = |count_key, pitch_key| {
        let count = array.get(count_key).count(1..=u32::MAX)?.or(1);
        Ok::<_, ConfigError>((
            count,
            if count > 1 { array.get(pitch_key).number(LENGTH_UM)?.required()? } else { 0.0 },
        ))
    };
    let ((columns, pitch_x_um), (rows, pitch_y_um)) =
        (axis("columns", "pitch_x_um")?, axis("rows", "pitch_y_um")?);
    let sizes = feature.layers.iter().flat_map(|(_, items)| items).flat_map(|item| match item {
        Item::Cuts(cuts) => cuts.iter().map(|cut| cut.points().len()).collect(),
        shape => vec![shape.points().count()],
    });
    if !budget.admits(sizes, f64::from(columns) * f64::from(rows)) {
        return Err(too_many(section, if array.exists() { "array" } else { feature.size_keys[1] }));
    }

    // The array turns with its feature.
    let step = |column: u32, row: u32| {
        turn.of(Point::new(f64::from(column) * pitch_x_um, f64::from(row) * pitch_y_um))
    };
    feature.layers.iter_mut().flat_map(|(_, items)| items).for_each(|item| item.place(turn));
    if let Frame::Stage = frame {
        let spread = Extent::around([
            step(0, 0),
            step(columns - 1, 0),
            step(0, rows - 1),
            step(columns - 1, rows - 1),
        ]);
        check_travel(section, feature, origin, spread, travel)?;
    }
    let outer = if let Frame::Image(placement) = frame { placement } else { Placement::default() };
    for (_, items) in &mut feature.layers {
        let originals = items.len();
        (1..columns * rows).for_each(|_| items.extend_from_within(..originals));
        for (copy, items) in (0..).zip(items.chunks_mut(originals.max(1))) {
            let shifted = Placement {
                shift: origin.shifted(step(copy % columns, copy / columns)),
                ..Placement::default()
            };
            items.iter_mut().for_each(|item| item.place(shifted.then(outer)));
        }
    }
    Ok(())
}

/// Where the tip's centre goes. In an area, that is well inside the outline.
fn reach(section: &Section<'_>, feature: &Feature) -> Result<Extent> {
    let (mut corners, mut room) = (Vec::new(), MAX_CUTS);
    for (tooling, item) in
        feature.layers.iter().flat_map(|(tooling, items)| items.iter().map(move |item| (tooling, item)))
    {
        let rows = match item {
            Item::Area(area) => {
                pattern::hatch(&area.rings, area.rule, tooling.width_um(), tooling.step_um, room)
                    .map_err(|_| too_many(section, feature.size_keys[1]))?
            }
            _ => Vec::new(),
        };
        room -= rows.len();
        let extent = match item {
            Item::Area(_) if rows.is_empty() => continue,
            Item::Area(_) => Extent::around(rows.iter().flat_map(Cut::points).copied()),
            _ => Extent::around(item.points()),
        };
        corners.extend([extent.min, extent.max]);
    }
    Ok(Extent::around(corners))
}

/// `spread` holds the offsets of the array's copies.
fn check_travel(
    section: &Section<'_>,
    feature: &Feature,
    origin: Point,
    spread: Extent,
    travel: Point,
) -> Result<()> {
    let outline = Extent::around(feature.layers.iter().flat_map(|(_, items)| items).flat_map(Item::points));
    let stage = Extent { min: Point::default(), max: travel };
    if [outline.min.shifted(spread.min), outline.max.shifted(spread.max)]
        .iter()
        .all(|corner| stage.holds(corner.shifted(origin)))
    {
        return Ok(());
    }
    let own = reach(section, feature)?;
    for (axis, ((name, offset_key), size_key)) in
        [("x", "x_um"), ("y", "y_um")].into_iter().zip(feature.size_keys).enumerate()
    {
        let um = |point: Point| [point.x_um, point.y_um][axis];
        let (low_um, high_um, travel_um) =
            (um(own.min) + um(spread.min), um(own.max) + um(spread.max), um(travel));
        let (from_um, to_um) = (low_um + um(origin), high_um + um(origin));
        if from_um >= -SLACK_UM && to_um <= travel_um + SLACK_UM {
            continue;
        }
        let cause = beyond(name, from_um, to_um, travel_um);
        return Err(if to_um - from_um <= travel_um {
            let (least_um, most_um) =
                ((-low_um * 1e3).ceil() / 1e3 + 0.0, ((travel_um - high_um) * 1e3).floor() / 1e3);
            section.get(offset_key).error(cause, format!("Set it from {least_um} to {most_um}."))
        } else {
            let key = if um(own.max) - um(own.min) > travel_um { size_key } else { "array" };
            section.get(key).error(cause, "Make it smaller, and check its units.")
        });
    }
    Ok(())
}

pub(super) fn beyond(axis: &str, from_um: f64, to_um: f64, travel_um: f64) -> String {
    let [from_um, to_um] = [from_um, to_um].map(|um| (um * 1e4).round() / 1e4 + 0.0);
    format!(
        "the pattern spans {axis} = {from_um} to {to_um} µm, beyond the rig's travel of {travel_um} µm from 0"
    )
}
