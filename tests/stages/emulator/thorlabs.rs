//! Thorlabs' MDT693A (firmware 3.01) and MDT693B, driving piezos through a filter on X and Y.

use std::time::Duration;

use nanomill_hal::sim::SimRig;
use nanomill_models::planning::pattern::Point;

use super::{Device, Effect, Exchange, Mischief, Quirk, take_line};

const UM_PER_V: [f64; 3] = [0.1334, 0.1334, 0.0134];
const LIMIT_V: f64 = 150.0;
const FILTER_S: f64 = 0.03;
const Z_RISE: Duration = Duration::from_millis(1);
const A_NAME: &str = "     \r\r\rModel MDT693A Piezo Control Module\rFirmware Version: 3.01\r\
    Voltage Range: 0V to 150V\rThorlabs, Inc. Newton, NJ 07860\rwww.thorlabs.com\r\r";
const B_NAME: &str =
    "\r\rModel MDT693B Piezo Control Module\rFirmware Version: 1.09\rVoltage Range: 0V to 150V\r\r";

pub struct Mdt693 {
    sim: SimRig,
    is_b: bool,
    /// A B can be told to speak as an A.
    speaks_a: bool,
    echo: bool,
    quirk: Quirk,
    volts: [f64; 3],
    jammed: bool,
}

impl Mdt693 {
    pub fn new(sim: SimRig, is_b: bool, echo: bool, quirk: Quirk) -> Self {
        let at = sim.pose().at;
        Self {
            sim,
            is_b,
            speaks_a: !is_b,
            echo,
            quirk,
            volts: [at.x_um / UM_PER_V[0], at.y_um / UM_PER_V[1], quirk.z_um(0.0) / UM_PER_V[2]],
            jammed: false,
        }
    }

    /// The real one reads high, most of all near zero.
    fn read_back(&self, axis: usize) -> String {
        let offset_v = if self.quirk == Quirk::PoorReadBack { 3.0 } else { 0.35 };
        let volts = self.volts[axis] + offset_v + 0.55 * (-self.volts[axis]).exp();
        format!("[{:>6}]\r", (volts * 10.0).round() / 10.0)
    }

    fn set(&mut self, axis: usize, text: &str, effect: &mut Effect) -> Option<()> {
        let volts: f64 = text.parse().ok()?;
        assert!((0.0..=LIMIT_V).contains(&volts), "what the real one does with {volts} V is not known");
        *effect = if (axis, volts) == (2, 0.0) { Effect::Lift } else { Effect::Move };
        if axis == 2 {
            self.sim.extend_z(self.quirk.z_um(volts * UM_PER_V[2]), Z_RISE);
        }
        if axis == 2 || !self.jammed {
            self.volts[axis] = volts;
        }
        Some(())
    }

    /// The A goes by a command's first letters, and ignores the rest.
    fn as_a(&mut self, text: &str, axis: Option<(usize, &str)>, effect: &mut Effect) -> Option<String> {
        let answer = match axis {
            Some((axis, rest)) if rest.starts_with('r') => self.read_back(axis),
            Some((axis, rest)) if rest.starts_with('v') => {
                self.set(axis, &rest[1..], effect).map(|()| "\0".into())?
            }
            Some((_, rest)) if rest.starts_with("l?") => "0\0".into(),
            Some((_, rest)) if rest.starts_with("h?") => "150".into(),
            None if text.starts_with('i') => if self.is_b { B_NAME } else { A_NAME }.into(),
            None if text.starts_with('%') => "[ 150]\r".into(),
            None if text == "e" => {
                self.echo ^= true;
                format!("[Echo {}]\r", if self.echo { "On" } else { "Off" })
            }
            _ => return None,
        };
        Some(if self.is_b { answer.replace('\0', "") + "*" } else { format!("*{answer}") })
    }

    fn as_b(&mut self, text: &str, axis: Option<(usize, &str)>, effect: &mut Effect) -> Option<String> {
        let answer = match (text, axis) {
            (_, Some((axis, "voltage?"))) => self.read_back(axis),
            (_, Some((axis, rest))) => {
                self.set(axis, rest.strip_prefix("voltage=")?, effect).map(|()| String::new())?
            }
            ("id?", _) => B_NAME.into(),
            ("vlimit?", _) => "[ 150]\r".into(),
            ("echo=0" | "echo=1", _) => {
                self.echo = text == "echo=1";
                format!("[Echo {}]\r", if self.echo { "On" } else { "Off" })
            }
            ("cm=1", _) => {
                self.speaks_a = true;
                return Some("[MDT693A Compatibility Mode On]\r*".into());
            }
            _ => return None,
        };
        Some(if self.quirk == Quirk::OldFirmware { format!("*{answer}") } else { answer + ">" })
    }
}

impl Device for Mdt693 {
    fn take(&self, held: &mut Vec<u8>) -> Option<Vec<u8>> {
        take_line(held, b'\r')
    }

    fn obey(&mut self, command: &[u8], mischief: &mut Option<Mischief>) -> Exchange {
        let lower = String::from_utf8_lossy(command).to_lowercase();
        let echo = match (self.echo, self.is_b) {
            (false, _) => &[],
            (true, false) => lower.as_bytes(),
            (true, true) => command,
        };
        let (text, mut effect) = (lower.trim_matches(['\n', '\r']), Effect::None);
        let axis = text.split_at_checked(1).and_then(|(first, rest)| Some(("xyz".find(first)?, rest)));
        let answer = match mischief.take_if(|mischief| *mischief == Mischief::DeviceError) {
            Some(_) => None,
            None if self.speaks_a => self.as_a(text, axis, &mut effect),
            None => self.as_b(text, axis, &mut effect),
        };
        let is_terse = self.speaks_a || self.quirk == Quirk::OldFirmware;
        let answer = answer.unwrap_or_else(|| if is_terse { "!\0" } else { "CMD_NOT_DEFINED>" }.into());
        let verb = text.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').to_owned();
        Exchange { verb, effect, reply: [echo, answer.as_bytes()].concat() }
    }

    fn advance(&mut self, jammed: bool) {
        self.jammed = jammed;
        let to = Point::new(self.volts[0] * UM_PER_V[0], self.volts[1] * UM_PER_V[1]);
        self.sim.glide(to, self.sim.pose().at.distance_um(to) / FILTER_S);
    }
}
