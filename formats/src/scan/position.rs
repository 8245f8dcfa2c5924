//! Where a file says that its scan lies. Most makers give the scan's centre, and its angle about that.

use std::io::Cursor;

use nanomill_models::planning::frames::{At, Image, Mapping, Sample, Stage};
use nanomill_models::planning::pattern::{Placement, Point};
use tiff::tags::Tag;

use crate::text::number::{self, Decimal};

/// Bruker, Asylum, Keysight and WSxM, and then Nanosurf. Keys are compared by their letters alone.
const CENTRE_KEYS: [[&str; 2]; 2] = [["xoffset", "yoffset"], ["xpos", "ypos"]];
/// Each with the degrees anticlockwise in one of its units, where the maker's own documents say which way it turns.
const ANGLE_KEYS: [(&str, Option<f64>); 7] = [
    (TURN, Some(1.0)),
    (NANONIS_ANGLE, Some(-1.0)),
    (JPK_ANGLE, Some(180.0 / std::f64::consts::PI)),
    ("rotateang", None),
    ("scanangle", None),
    ("rotation", None),
    ("angle", None),
];
const NANONIS_ANGLE: &str = "nanonisangle";
/// In radians, about the scan's first corner.
const JPK_ANGLE: &str = "jpktheta";
const JPK_ANGLE_TAG: u16 = 0x8044;
/// Our own: whose frame the offset is in, the turn about that corner, and how the stage lay in that frame.
const FRAME: &str = "nanomillframe";
const TURN: &str = "nanomillturn";
const SEAT: &str = "nanomillseat";
const HEADER_BYTES: usize = 1 << 17;
/// A length with no unit is in metres, unless it is too large for that. Then it is in some unit of the maker's own.
const LARGEST_M: f64 = 0.2;

/// Either, both or neither may be known.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Position {
    pub on_stage: Option<Mapping<Image, Stage>>,
    pub on_sample: Option<Mapping<Image, Sample>>,
}

impl Position {
    pub fn new(on_stage: Option<Mapping<Image, Stage>>, on_sample: Option<Mapping<Image, Sample>>) -> Self {
        Self { on_stage, on_sample }
    }

    /// On the sample if that is known, and otherwise on the stage. It is for showing.
    pub fn shown(&self) -> Option<Placement> {
        self.on_sample.map(|own| own.rigid()).or(self.on_stage.map(|own| own.rigid()))
    }

    /// The lines of a .gsf header from which [`Metadata::position`] gives it back.
    pub(super) fn header(&self) -> String {
        let frame = if self.on_sample.is_some() { "sample" } else { "stage" };
        let Some(Placement { shift, turn_deg, .. }) = self.shown() else {
            return "NanomillFrame = none\n".into();
        };
        let seat = self.on_stage.zip(self.on_sample).map(|(on_stage, on_sample)| {
            let Placement { shift, turn_deg, .. } = on_stage.inverse().then(&on_sample).rigid();
            format!("NanomillSeat = {} {} {turn_deg}\n", shift.x_um, shift.y_um)
        });
        format!(
            "XOffset = {:e}\nYOffset = {:e}\nNanomillFrame = {frame}\nNanomillTurn = {turn_deg}\n{}",
            shift.x_um / 1e6,
            shift.y_um / 1e6,
            seat.unwrap_or_default()
        )
    }
}

/// Those of a file's keys that bear on its position. The first of each counts.
#[derive(Debug, Clone, Default)]
pub(super) struct Metadata(Vec<(String, String)>);

impl Metadata {
    pub fn add(&mut self, key: &str, value: &str) {
        let key: String =
            key.chars().filter(char::is_ascii_alphabetic).map(|letter| letter.to_ascii_lowercase()).collect();
        let mut known =
            CENTRE_KEYS.into_iter().flatten().chain(ANGLE_KEYS.map(|angle| angle.0)).chain([FRAME, SEAT]);
        if known.any(|known| known == key) && self.get(&key).is_none() {
            self.0.push((key, value.trim().replace(char::is_control, " ")));
        }
    }

    pub fn add_lines(&mut self, text: &str) {
        text.split(['\r', '\n'])
            .filter_map(|line| line.split_once([':', '=']))
            .for_each(|(key, value)| self.add(key, value));
    }

    pub fn lines(&self) -> String {
        self.0.iter().map(|(key, value)| format!("{key}={value}\n")).collect()
    }

    /// From a maker's own file, for what Gwyddion leaves behind when it converts that.
    pub fn of_header(bytes: &[u8]) -> Self {
        let (mut own, head) = (Self::default(), &bytes[..bytes.len().min(HEADER_BYTES)]);
        // Latin-1 for the µ of older programs, which also makes text of any bytes.
        let text = head.iter().copied().map(char::from).collect::<String>().replace("Âµ", "µ");
        if text.starts_with(":NANONIS_VERSION:") {
            let mut from_angle = text.lines().skip_while(|line| line.trim() != ":SCAN_ANGLE:");
            own.add(NANONIS_ANGLE, from_angle.nth(1).unwrap_or("0"));
        } else if let Ok(mut tiff) = tiff::decoder::Decoder::new(Cursor::new(bytes)) {
            tiff.get_tag_f64(Tag::Unknown(JPK_ANGLE_TAG))
                .iter()
                .for_each(|rad| own.add(JPK_ANGLE, &rad.to_string()));
        } else {
            own.add_lines(&text);
        }
        own
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    pub fn is_ours(&self) -> bool {
        self.get(FRAME).is_some()
    }

    /// `corner` is the offset that the image itself has, if it has one. Also gives what the user should know.
    pub fn position(&self, corner: Option<Point>, size: Point) -> (Position, Option<String>) {
        let angle = ANGLE_KEYS
            .iter()
            .find_map(|(key, unit_deg)| Some((*key, quantity(self.get(key)?)?.0, *unit_deg)));
        let (key, angle, unit_deg) = angle.unwrap_or_default();
        let (turn_deg, half) = (angle * unit_deg.unwrap_or(1.0) + 0.0, size.times(0.5));
        let centre = CENTRE_KEYS.iter().find_map(|keys| {
            let [x_um, y_um] = keys.map(|key| length_um(self.get(key)?));
            Some(Point::new(x_um?, y_um?))
        });
        let tie = match (centre, corner) {
            (_, Some(corner)) if self.is_ours() || key == JPK_ANGLE => Some((Point::default(), corner)),
            (None, Some(corner)) if key.is_empty() => Some((Point::default(), corner)),
            (centre, corner) => centre
                .or(corner.map(|corner| corner.shifted(half)))
                // A scanner that was never offset says nothing of where the sample was.
                .filter(|centre| centre.distance_um(Point::default()) > 1e-6)
                .map(|centre| (half, centre)),
        };
        let Some((own, at)) = tie else { return Default::default() };
        let rigid = Mapping::<Image, Stage>::tying(At::new(own), At::new(at), turn_deg).rigid();
        let note = (unit_deg.is_none() && turn_deg % 180.0 != 0.0).then(|| {
            format!("Its scan angle of {turn_deg}° is taken as anticlockwise. Check that on a known feature, since makers differ")
        });
        if self.get(FRAME) != Some("sample") {
            return (Position::new(Some(Mapping::new(rigid)), None), note);
        }
        let numbers: Vec<f64> = self
            .get(SEAT)
            .unwrap_or_default()
            .split(' ')
            .filter_map(|word| Some(quantity(word)?.0))
            .collect();
        let seat = <[f64; 3]>::try_from(numbers).ok().map(|[x_um, y_um, turn_deg]| {
            Mapping::<Stage, Sample>::new(Placement {
                turn_deg,
                shift: Point::new(x_um, y_um),
                mirrored: false,
            })
        });
        let on_sample = Mapping::new(rigid);
        (Position::new(seat.map(|seat| on_sample.then(&seat.inverse())), Some(on_sample)), note)
    }
}

/// A number, and the unit after it.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let digits = text.trim_end_matches(|letter: char| !letter.is_ascii_digit());
    let value = digits.trim().parse().ok().or_else(|| number::parse(digits.trim(), Decimal::Comma))?;
    (f64::abs(value) <= 1e9).then(|| (value, text[digits.len()..].trim()))
}

fn length_um(text: &str) -> Option<f64> {
    match quantity(text)? {
        (m, "") => (m.abs() <= LARGEST_M).then_some(1e6 * m),
        // Bruker writes a µ so.
        (value, unit) => {
            Some(value * nm_per_unit(&unit.replace('~', "u"))? / 1e3).filter(|um| um.abs() <= 1e6)
        }
    }
}

/// `None` unless `unit` is a length.
pub fn nm_per_unit(unit: &str) -> Option<f64> {
    Some(match unit.trim() {
        "m" => 1e9,
        "cm" => 1e7,
        "mm" => 1e6,
        "um" | "\u{b5}m" | "\u{3bc}m" | "micron" => 1e3,
        "nm" => 1.0,
        "\u{c5}" | "\u{212b}" | "angstrom" => 0.1,
        "pm" => 1e-3,
        _ => return None,
    })
}
