//! Counts what `<use>` elements expand to, before `usvg` expands them.

use std::collections::HashMap;
use std::str::FromStr;

use svgtypes::Length;
use usvg::roxmltree::{Document, Node, NodeId};

use super::element::{MAX_NUMBER, href, is_drawn, place, tag};
use crate::drawing::DrawingError;
use crate::drawing::hierarchy::MAX_DEPTH;

/// The most that `usvg` takes.
const MAX_ELEMENTS: usize = 1_000_000;
/// Every copy has its attributes parsed again, so long ones cost as points do.
const BYTES_PER_POINT: f64 = 64.0;
/// Ways to match one selector against one element's ancestors. They are all tried.
const MAX_SELECTOR_TRIES: f64 = 1e5;

#[derive(Clone, Copy)]
struct Size {
    elements: f64,
    points: f64,
    depth: usize,
}

struct Counter<'a, 'input> {
    by_id: HashMap<&'a str, Node<'a, 'input>>,
    /// `None` while an element is being counted.
    sizes: HashMap<NodeId, Option<Size>>,
}

/// `usvg` expands hidden and unchosen layers too, so all of them count.
pub fn check(document: &Document, max_points: usize) -> Result<(), DrawingError> {
    let mut counter = Counter { by_id: HashMap::new(), sizes: HashMap::new() };
    for node in document.descendants() {
        if let Some(id) = node.attribute("id") {
            counter.by_id.entry(id).or_insert(node);
        }
    }
    let size = counter.size(document.root_element(), 0)?;
    // A file that is simply large may still have a chosen layer that fits.
    if size.points > max_points.max(document.input_text().len()) as f64 {
        return Err(too_many(size.points, "points", max_points));
    }
    if size.elements > MAX_ELEMENTS as f64 {
        return Err(too_many(size.elements, "elements", MAX_ELEMENTS));
    }
    let mut sheets = document.descendants().filter(|node| tag(*node) == "style");
    sheets.try_for_each(|sheet| check_selectors(sheet, size.depth))
}

fn check_selectors(sheet: Node, depth: usize) -> Result<(), DrawingError> {
    let css: String = sheet.children().filter(Node::is_text).filter_map(|part| part.text()).collect();
    for rule in simplecss::StyleSheet::parse(&css).rules {
        let steps = rule.selector.to_string().matches(' ').count();
        let tries: f64 = (0..steps.min(depth / 2)).map(|i| (depth - i) as f64 / (i + 1) as f64).product();
        if steps > MAX_DEPTH || tries > MAX_SELECTOR_TRIES {
            let cause = format!("{} has a selector that would take too long to match", place(sheet));
            return Err(DrawingError::new(cause, "Style the shapes by class or by attribute."));
        }
    }
    Ok(())
}

fn too_many(count: f64, things: &str, limit: usize) -> DrawingError {
    let remedy = "Use fewer clones, or split the drawing.".to_owned();
    DrawingError { remedy, ..DrawingError::too_many("the drawing", count, things, limit) }
}

impl<'a, 'input> Counter<'a, 'input> {
    fn size(&mut self, node: Node<'a, 'input>, level: usize) -> Result<Size, DrawingError> {
        let too_deep = || {
            let cause = format!("the nesting at {} is more than {MAX_DEPTH} levels deep", place(node));
            DrawingError::new(cause, "Ungroup the drawing.")
        };
        if level > MAX_DEPTH {
            return Err(too_deep());
        }
        // Only what has an id can be reached twice.
        let shared = node.has_attribute("id");
        if shared {
            match self.sizes.get(&node.id()) {
                Some(Some(size)) => return Ok(*size),
                Some(None) => {
                    let cause = format!("{} contains itself", place(node));
                    return Err(DrawingError::new(cause, "Remove the circular reference."));
                }
                None => self.sizes.insert(node.id(), None),
            };
        }
        let mut size = Size { elements: 1.0, points: own_points(node), depth: 0 };
        for child in node.children().chain(self.target(node)?).filter(|child| is_drawn(*child)) {
            let child = self.size(child, level + 1)?;
            size.elements += child.elements;
            size.points += child.points;
            size.depth = size.depth.max(child.depth + 1);
        }
        if shared {
            self.sizes.insert(node.id(), Some(size));
        }
        if size.depth > MAX_DEPTH { Err(too_deep()) } else { Ok(size) }
    }

    fn target(&self, node: Node) -> Result<Option<Node<'a, 'input>>, DrawingError> {
        let Some(link) = href(node).filter(|_| tag(node) == "use") else { return Ok(None) };
        let target = link.trim().strip_prefix('#').and_then(|id| self.by_id.get(id));
        // The contents of clips, masks and the like are never handed to `usvg`.
        let reachable = |target: &&Node| {
            target.ancestors().skip(1).filter(Node::is_element).take(MAX_DEPTH).all(is_drawn)
        };
        target.filter(reachable).map(|target| Some(*target)).ok_or_else(|| {
            let cause =
                format!("{} refers to \"{link:.80}\", which is not a shape in this file", place(node));
            DrawingError::new(cause, "Unlink the clone, or delete it.")
        })
    }
}

/// Roughly: two numbers to a point.
fn own_points(node: Node) -> f64 {
    let data = node.attribute("d").or(node.attribute("points")).unwrap_or_default();
    let numbers =
        data.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|word| !word.is_empty()).count();
    let bytes: usize = node.attributes().map(|attribute| attribute.value().len()).sum();
    let radii = ["r", "rx", "ry"].into_iter().filter_map(|name| Length::from_str(node.attribute(name)?).ok());
    // The control points that `usvg` makes for a round shape grow with the sixth root of its radius.
    let round = radii.map(|radius| 4.5 * radius.number.min(MAX_NUMBER).powf(1.0 / 6.0)).fold(0.0, f64::max);
    (numbers as f64 / 2.0 + round).max(bytes as f64 / BYTES_PER_POINT)
}
