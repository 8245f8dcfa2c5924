//! An SVG file. `usvg` resolves its styles, clones and transforms, once the file has been checked and counted.

mod budget;
mod element;
mod figures;
mod path_data;
mod prepare;
mod text;

use std::collections::HashMap;
use std::str::FromStr;

use nanomill_models::planning::drawing::Selection;
use nanomill_models::planning::pattern::{Extent, Point};
use svgtypes::{Length, LengthUnit, ViewBox};
use usvg::roxmltree::{Document, Node, ParsingOptions};
use usvg::{ImageHrefResolver, Options, Resolvers, Tree};

use super::affine::Affine;
use super::hierarchy::{Cell, Hierarchy};
use super::shapes::note;
use super::{DrawingError, Notes};
use figures::Collector;

const CLIPS: &str = "clips and masks are ignored, so shapes are cut whole";
/// `usvg` would drop a shape whose filter is gone, and would draw the background as one.
const OVERRIDES: &str = "* { filter: none !important; background-color: none !important }";

/// Gives the page too, in µm, if the file says how large that is.
pub(super) fn read(
    bytes: &[u8],
    selection: &Selection,
    notes: &mut Notes,
) -> Result<(Hierarchy, Option<Extent>), DrawingError> {
    let unit_um = selection.unit_um.ok_or_else(|| {
        let remedy = "Set `unit_um` to the size of one viewBox unit: 1 for µm, or 0.001 for nm.";
        DrawingError::new("an SVG file does not say how large to cut it", remedy)
    })?;
    let text = text::decode(bytes)?;
    let document =
        Document::parse_with_options(&text, ParsingOptions { allow_dtd: true, ..Default::default() })
            .map_err(|error| DrawingError::damaged(format!("the XML is damaged or incomplete: {error}")))?;
    let root = document.root_element();
    if element::tag(root) != "svg" {
        return Err(DrawingError::damaged("the outermost element is not <svg>"));
    }
    budget::check(&document, selection.max_points)?;
    if text.contains("display") && document.descendants().any(is_undisplayed) {
        note(notes, "elements with display set to none are left out");
    }
    let [width, height] = page(root)?;
    if height.is_none() {
        note(notes, "the page has no height or viewBox, so the origin is its top left");
    }
    // A missing size matters only to percentages, and a browser's is as good as any.
    let size = [width.unwrap_or(300.0), height.unwrap_or(150.0)];
    let prepared = prepare::prepare(root, size, &selection.layers, notes)?;
    drop(document);

    let tree = resolve(&prepared.text)?;
    let mut collector = Collector { chosen: &prepared.chosen, notes, figures: Vec::new(), reach: 0.0 };
    collector.group(tree.root(), Affine::IDENTITY, selection.layers.is_empty());
    let Collector { figures, reach, .. } = collector;
    let rounding_um = reach * unit_um * f64::from(f32::EPSILON) / 2.0;
    if rounding_um > selection.tolerance_um {
        let rounding_nm = rounding_um * 1e3;
        notes
            .insert(format!("coordinates this far from the origin are rounded by up to {rounding_nm:.1} nm"));
    }
    let page = |(width, height)| Extent {
        min: Point::default(),
        max: Point::new(width * unit_um, height * unit_um),
    };
    let hierarchy = Hierarchy {
        top: Cell { place: "the drawing".to_owned(), figures, ..Cell::default() },
        cells: HashMap::new(),
        wanted_layers: vec![true],
        to_um: Affine::new([unit_um, 0.0, 0.0, -unit_um, 0.0, height.unwrap_or(0.0) * unit_um]),
    };
    Ok((hierarchy, width.zip(height).map(page)))
}

fn resolve(text: &str) -> Result<Tree, DrawingError> {
    let needed = text.contains("filter") || text.contains("background");
    let options = Options { style_sheet: needed.then(|| OVERRIDES.to_owned()), ..Options::default() };
    let image_href = ImageHrefResolver {
        resolve_data: Box::new(|_, _, _, _| None),
        resolve_string: Box::new(|_, _, _| None),
    };
    Tree::from_str(text, &options, &Resolvers { image_href })
        .map_err(|error| DrawingError::damaged(format!("the drawing cannot be read ({error})")))
}

/// `usvg` drops these without a trace, so they are looked for here.
fn is_undisplayed(node: Node) -> bool {
    let sheet = node.text().filter(|_| element::tag(node) == "style");
    let mut rules =
        [node.attribute("style"), sheet].into_iter().flatten().flat_map(|css| css.split("display").skip(1));
    node.attribute("display") == Some("none")
        || rules.any(|rest| rest.trim_start_matches([' ', ':']).starts_with("none"))
}

/// The width and height, in user units.
fn page(root: Node) -> Result<[Option<f64>; 2], DrawingError> {
    if let Some(text) = root.attribute("viewBox") {
        let view = ViewBox::from_str(text).map_err(|_| element::bad_attribute(root, "viewBox"))?;
        return Ok([Some(view.w), Some(view.h)]);
    }
    let side = |name| {
        let Some(text) = root.attribute(name).map(str::trim).filter(|text| *text != "auto") else {
            return Ok(None);
        };
        let length =
            Length::from_str(text).ok().filter(|length| length.number > 0.0 && element::is_sound(name, text));
        let length = length.ok_or_else(|| element::bad_attribute(root, name))?;
        let per_inch = match length.unit {
            LengthUnit::Percent => return Ok(None),
            LengthUnit::In => 1.0,
            LengthUnit::Cm => 2.54,
            LengthUnit::Mm => 25.4,
            LengthUnit::Pt => 72.0,
            LengthUnit::Pc => 6.0,
            _ => return Ok(Some(length.number)),
        };
        Ok(Some(length.number * 96.0 / per_inch))
    };
    Ok([side("width")?, side("height")?])
}
