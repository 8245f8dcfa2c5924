//! Writes the document again with only its geometry and styles.
//!
//! `usvg` then never sees an image to open, nor a marker, pattern or mask to multiply.

use std::borrow::Cow;
use std::collections::HashSet;

use usvg::roxmltree::Node;

use super::element::{SVG, bad_attribute, href, is_drawn, is_sound, tag};
use super::path_data;
use crate::drawing::shapes::note;
use crate::drawing::{DrawingError, Notes};

const INKSCAPE: &str = "http://www.inkscape.org/namespaces/inkscape";

pub struct Prepared {
    pub text: String,
    /// The ids of the chosen groups.
    pub chosen: HashSet<String>,
}

struct Writer<'a> {
    prepared: Prepared,
    layers: &'a [String],
    /// Labels, or ids where there is none.
    present: Vec<&'a str>,
    found: HashSet<&'a str>,
    notes: &'a mut Notes,
}

/// The page takes the size given, so that one user unit stays one unit. Nesting must already have been checked.
pub fn prepare<'a>(
    root: Node<'a, '_>,
    [width, height]: [f64; 2],
    layers: &'a [String],
    notes: &'a mut Notes,
) -> Result<Prepared, DrawingError> {
    let text = format!(r#"<svg xmlns="{SVG}" width="{width}" height="{height}""#);
    let prepared = Prepared { text, chosen: HashSet::new() };
    let mut writer = Writer { prepared, layers, present: Vec::new(), found: HashSet::new(), notes };
    writer.finish_element(root, &["width", "height"], layers.is_empty())?;
    match layers.iter().find(|name| !writer.found.contains(name.as_str())) {
        Some(name) => Err(DrawingError::unknown_layer(name, writer.present)),
        None => Ok(writer.prepared),
    }
}

impl<'a> Writer<'a> {
    fn element(&mut self, node: Node<'a, '_>, wanted: bool) -> Result<(), DrawingError> {
        if is_drawn(node) {
            self.prepared.text.extend(["<", tag(node)]);
            let chosen = tag(node) == "g" && self.choose(node);
            // Any layer may draw on a definition.
            return self.finish_element(
                node,
                &[],
                wanted || chosen || matches!(tag(node), "defs" | "symbol"),
            );
        }
        match tag(node) {
            "style" => {
                self.prepared.text += "<style>";
                node.children()
                    .filter(Node::is_text)
                    .for_each(|part| self.escape(part.text().unwrap_or_default()));
                self.prepared.text += "</style>";
            }
            // Only that there is paint matters, and a gradient of one stop is a plain colour.
            "linearGradient" | "radialGradient" | "pattern" => {
                self.prepared.text += "<linearGradient";
                self.attribute("id", node.attribute("id").unwrap_or_default());
                self.prepared.text += "><stop/></linearGradient>";
            }
            _ => {}
        }
        let remark = match tag(node) {
            "text" | "flowRoot" if wanted => "text is left out; convert it to paths to cut it",
            "image" if wanted => "images are left out",
            "foreignObject" if wanted => "foreign objects are left out",
            "clipPath" | "mask" => super::CLIPS,
            "marker" => "markers, such as arrowheads, are left out",
            "pattern" => "pattern fills count as solid",
            "filter" => "filters are ignored",
            "animate" | "animateTransform" | "animateMotion" | "set" | "script" => {
                "animation and scripts are ignored"
            }
            _ => return Ok(()),
        };
        note(self.notes, remark);
        Ok(())
    }

    fn finish_element(
        &mut self,
        node: Node<'a, '_>,
        skip: &[&str],
        wanted: bool,
    ) -> Result<(), DrawingError> {
        for attribute in node.attributes().filter(|attribute| attribute.namespace().is_none()) {
            let (name, value) = (attribute.name(), attribute.value());
            if name == "href" || skip.contains(&name) {
                continue;
            }
            let value = match name {
                "d" if value.trim() != "none" => path_data::refine(value),
                _ => is_sound(name, value).then_some(Cow::from(value)),
            };
            self.attribute(name, &value.ok_or_else(|| bad_attribute(node, name))?);
        }
        if let Some(link) = href(node) {
            self.attribute("href", link.trim());
        }
        self.prepared.text += ">";
        for child in node.children().filter(Node::is_element) {
            self.element(child, wanted)?;
        }
        self.prepared.text.extend(["</", tag(node), ">"]);
        Ok(())
    }

    fn choose(&mut self, group: Node<'a, '_>) -> bool {
        let (label, id) = (group.attribute((INKSCAPE, "label")), group.attribute("id"));
        // Illustrator keeps a layer's name here when it would not do as an id.
        let label = label.or(group.attribute("data-name"));
        self.present.extend(label.or(id));
        let mut chosen = false;
        for name in [label, id].into_iter().flatten() {
            if let Some(layer) = self.layers.iter().find(|layer| *layer == name || **layer == unescaped(name))
            {
                self.found.insert(layer);
                chosen = true;
            }
        }
        if chosen {
            // No real id has a space.
            let own_id = id.map_or_else(|| format!("layer {}", group.id().get()), str::to_owned);
            if id.is_none() {
                self.attribute("id", &own_id);
            }
            self.prepared.chosen.insert(own_id);
        }
        chosen
    }

    fn attribute(&mut self, name: &str, value: &str) {
        self.prepared.text.extend([" ", name, "=\""]);
        self.escape(value);
        self.prepared.text += "\"";
    }

    fn escape(&mut self, value: &str) {
        if value.bytes().any(|byte| matches!(byte, b'&' | b'<' | b'>' | b'"')) {
            let tame = value.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            self.prepared.text += &tame.replace('"', "&quot;");
        } else {
            self.prepared.text += value;
        }
    }
}

/// Illustrator's older ids have `_` for a space, and `_x31_` for any other character that an id cannot hold.
fn unescaped(id: &str) -> String {
    let (mut name, mut rest) = (String::new(), id);
    while let Some((plain, after)) = rest.split_once('_') {
        let coded = after.strip_prefix('x').and_then(|code| code.split_once('_'));
        let coded =
            coded.and_then(|(hex, after)| Some((char::from_u32(u32::from_str_radix(hex, 16).ok()?)?, after)));
        let letter;
        (letter, rest) = coded.unwrap_or((' ', after));
        name.extend(plain.chars().chain([letter]));
    }
    name + rest
}
