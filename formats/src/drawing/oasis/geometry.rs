//! Point lists, repetitions and trapezoids, as offsets from an element's own place.

use super::stream::{Result, Stream};
use crate::drawing::affine::Vec2;

/// A grid of copies, laid at each of `offsets`. Only one of the two has more than one.
#[derive(Clone)]
pub(super) struct Repetition {
    pub grid: [(u32, Vec2); 2],
    pub offsets: Vec<Vec2>,
}

const ONCE: (u32, Vec2) = (1, Vec2::ZERO);

impl Repetition {
    pub fn of_grid(grid: [(u32, Vec2); 2]) -> Self {
        Self { grid, offsets: vec![Vec2::ZERO] }
    }

    pub fn once() -> Self {
        Self::of_grid([ONCE; 2])
    }
}

/// The start, and the end of each of `count` steps. More than `room` are refused.
fn walk(
    stream: &mut Stream,
    count: u64,
    room: usize,
    mut step: impl FnMut(&mut Stream, u64) -> Result<Vec2>,
) -> Result<Vec<Vec2>> {
    if count > room as u64 {
        return Err(stream.damaged(&format!("an element has {count} points, and the limit is {room}")));
    }
    let mut points = vec![Vec2::ZERO];
    for number in 0..count {
        points.push(points[points.len() - 1] + step(stream, number)?);
    }
    Ok(points)
}

/// `None` where it says that it is the same as the last.
pub(super) fn repetition(stream: &mut Stream, room: usize) -> Result<Option<Repetition>> {
    let form = stream.unsigned()?;
    if form == 0 {
        return Ok(None);
    }
    let copies = |stream: &mut Stream| {
        let copies = u32::try_from(stream.unsigned()?).ok().and_then(|more| more.checked_add(2));
        copies.ok_or_else(|| stream.damaged("an array has countless copies"))
    };
    let (count, x, y) = (copies(stream)?, Vec2::new(1.0, 0.0), Vec2::new(0.0, 1.0));
    Ok(Some(Repetition::of_grid(match form {
        1 => {
            let rows = copies(stream)?;
            [(count, x * stream.length()?), (rows, y * stream.length()?)]
        }
        2 => [(count, x * stream.length()?), ONCE],
        3 => [(count, y * stream.length()?), ONCE],
        8 => {
            let rows = copies(stream)?;
            [(count, stream.step()?), (rows, stream.step()?)]
        }
        9 => [(count, stream.step()?), ONCE],
        4..=7 | 10 | 11 => {
            let unit = if form % 2 == 1 { stream.length()? } else { 1.0 };
            let offsets = walk(stream, u64::from(count) - 1, room, |stream, _| match form {
                4 | 5 => Ok(x * stream.length()? * unit),
                6 | 7 => Ok(y * stream.length()? * unit),
                _ => Ok(stream.step()? * unit),
            })?;
            return Ok(Some(Repetition { offsets, ..Repetition::once() }));
        }
        _ => return Err(stream.damaged("an array is of no known form")),
    })))
}

pub(super) fn points(stream: &mut Stream, closed: bool, room: usize) -> Result<Vec<Vec2>> {
    let (form, count, mut last) = (stream.unsigned()?, stream.unsigned()?, Vec2::ZERO);
    let is_level = |number: u64| (form + number).is_multiple_of(2);
    let mut points = walk(stream, count, room, |stream, number| match form {
        0 | 1 if is_level(number) => Ok(Vec2::new(stream.signed()?, 0.0)),
        0 | 1 => Ok(Vec2::new(0.0, stream.signed()?)),
        2 | 3 => stream.compass_step(form as u32),
        4 => stream.step(),
        5 => {
            last += stream.step()?;
            Ok(last)
        }
        _ => Err(stream.damaged("a list of points is of no known form")),
    })?;
    // An outline of level and upright edges leaves out its last corner.
    if closed && form < 2 {
        let end = points[points.len() - 1];
        points.push(if is_level(count) { Vec2::new(0.0, end.y) } else { Vec2::new(end.x, 0.0) });
    }
    Ok(points)
}

/// In a box of this size, with its two slanted sides leaning by `a` and `b`. If `upright`, the parallel sides are.
pub(super) fn trapezoid([w, h]: [f64; 2], [a, b]: [f64; 2], upright: bool) -> Vec<Vec2> {
    let corners = match upright {
        true => [(0.0, a.max(0.0)), (0.0, h + b.min(0.0)), (w, h - b.max(0.0)), (w, -a.min(0.0))],
        false => [(-a.min(0.0), 0.0), (a.max(0.0), h), (w + b.min(0.0), h), (w - b.max(0.0), 0.0)],
    };
    corners.map(Vec2::from).into()
}

/// One of the 26 shapes whose sides run at multiples of 45°. Some take one side of their box from the other, so this
/// gives the box too.
pub(super) fn standard_trapezoid(number: u64, size: [Option<f64>; 2]) -> Option<([f64; 2], Vec<Vec2>)> {
    const LEANS: [[f64; 2]; 8] = [
        [0.0, -1.0],
        [0.0, 1.0],
        [1.0, 0.0],
        [-1.0, 0.0],
        [1.0, -1.0],
        [-1.0, 1.0],
        [1.0, 1.0],
        [-1.0, -1.0],
    ];
    let [w, h] = match (number, size) {
        (16..=19 | 25, [w, _]) => [w?, w?],
        (20 | 21, [_, h]) => [2.0 * h?, h?],
        (22 | 23, [w, _]) => [w?, 2.0 * w?],
        (_, [w, h]) => [w?, h?],
    };
    // A triangle is a trapezoid with one side of no length.
    let (lean, upright) = match number {
        0..=7 => (LEANS[number as usize], false),
        8..=15 => (LEANS[number as usize - 8].map(|lean| -lean), true),
        16..=21 => (LEANS[number as usize - 16], false),
        22 | 23 => (LEANS[number as usize - 18].map(|lean| -lean), true),
        24 | 25 => ([0.0; 2], false),
        _ => return None,
    };
    Some(([w, h], trapezoid([w, h], lean.map(|lean| lean * if upright { w } else { h }), upright)))
}
