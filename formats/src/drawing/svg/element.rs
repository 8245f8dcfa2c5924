//! What kind an SVG element is, where it is, and whether its numbers are sound.
//!
//! `usvg` follows browsers in skipping what it cannot parse. A cut must not go missing that way.

use std::str::FromStr;

use svgtypes::{Length, LengthUnit, NumberListParser, Transform, ViewBox};
use usvg::roxmltree::Node;

use crate::drawing::DrawingError;

pub const SVG: &str = "http://www.w3.org/2000/svg";
pub const XLINK: &str = "http://www.w3.org/1999/xlink";
/// Past this, single precision is off by whole units, and `usvg` splits a circle into ever more curves.
pub const MAX_NUMBER: f64 = 1e9;

/// Empty for whatever is not an SVG element.
pub fn tag<'a>(node: Node<'a, '_>) -> &'a str {
    if matches!(node.tag_name().namespace(), None | Some(SVG)) { node.tag_name().name() } else { "" }
}

/// Whether it is geometry, or may hold some.
pub fn is_drawn(node: Node) -> bool {
    matches!(tag(node), "svg" | "g" | "a" | "defs" | "symbol" | "switch" | "use")
        || matches!(tag(node), "path" | "rect" | "circle" | "ellipse" | "line" | "polyline" | "polygon")
}

pub fn href<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    node.attribute("href").or_else(|| node.attribute((XLINK, "href")))
}

pub fn place(node: Node) -> String {
    format!("the <{}> at line {}", tag(node), node.document().text_pos_at(node.range().start).row)
}

pub fn in_range(number: f64) -> bool {
    number.abs() <= MAX_NUMBER
}

pub fn bad_attribute(node: Node, name: &str) -> DrawingError {
    DrawingError::new(
        format!("{} has a malformed or out-of-range `{name}`", place(node)),
        "Correct it, using plain numbers below a billion.",
    )
}

pub fn is_sound(name: &str, value: &str) -> bool {
    let value = value.trim();
    let length = |least: f64| {
        Length::from_str(value).is_ok_and(|Length { number, unit }| {
            in_range(number) && number >= least && !matches!(unit, LengthUnit::Em | LengthUnit::Ex)
        })
    };
    match name {
        "x" | "y" | "x1" | "y1" | "x2" | "y2" | "cx" | "cy" => length(f64::MIN),
        "width" | "height" | "r" | "rx" | "ry" => value == "auto" || length(0.0),
        "points" => NumberListParser::from(value)
            .try_fold(0usize, |count, number| number.is_ok_and(in_range).then_some(count + 1))
            .is_some_and(|count| count.is_multiple_of(2)),
        "transform" => {
            value == "none"
                || Transform::from_str(value)
                    .is_ok_and(|t| [t.a, t.b, t.c, t.d, t.e, t.f].into_iter().all(in_range))
        }
        "viewBox" => ViewBox::from_str(value).is_ok_and(|v| [v.x, v.y, v.w, v.h].into_iter().all(in_range)),
        _ => true,
    }
}
