//! A PI E-727 or E-517 in GCS 2.0. Each axis runs at its own velocity, and a set command never answers.

use std::time::Duration;

use nanomill_hal::sim::SimRig;
use nanomill_models::planning::pattern::Point;

use super::{Device, Effect, Exchange, Mischief, Quirk, take_line};

const RANGE_UM: f64 = 100.0;
/// With velocity control off, a piezo goes as fast as it can.
const JUMP_UM_S: f64 = 1e4;
const STOP_ALL: u8 = 0x18;
const MOTION_ERROR: i32 = -1024;

pub struct Pi {
    sim: SimRig,
    /// A terminal server in between may echo.
    echo: bool,
    quirk: Quirk,
    online: bool,
    obeys_velocity: bool,
    servo: [bool; 3],
    velocity_um_s: [f64; 3],
    target_um: [f64; 3],
    error: i32,
    jammed: bool,
}

impl Pi {
    pub fn new(sim: SimRig, echo: bool, quirk: Quirk) -> Self {
        let mut pi = Self {
            sim,
            echo,
            quirk,
            online: quirk != Quirk::E517,
            obeys_velocity: quirk != Quirk::E517,
            servo: [false; 3],
            velocity_um_s: [if quirk == Quirk::E517 { JUMP_UM_S } else { 500.0 }; 3],
            target_um: [0.0; 3],
            error: 0,
            jammed: false,
        };
        pi.target_um = pi.position_um();
        pi
    }

    fn position_um(&self) -> [f64; 3] {
        let at = self.sim.pose().at;
        [at.x_um, at.y_um, self.quirk.z_um(self.sim.z_um().unwrap())]
    }

    /// Runs X and Y until the first of them arrives.
    fn steer(&self) {
        let at = self.position_um();
        let left_s = [0, 1].map(|axis| (self.target_um[axis] - at[axis]).abs() / self.velocity_um_s[axis]);
        let span_s = left_s.into_iter().filter(|s| *s > 1e-9 && !self.jammed).reduce(f64::min).unwrap_or(0.0);
        let [x_um, y_um] = [0, 1].map(|axis| {
            at[axis] + (self.target_um[axis] - at[axis]) * (span_s / left_s[axis].max(1e-9)).min(1.0)
        });
        let to = Point::new(x_um, y_um);
        self.sim.glide(to, self.sim.pose().at.distance_um(to) / span_s.max(1e-9));
    }

    fn names(&self) -> [&'static str; 3] {
        if self.quirk == Quirk::E517 { ["A", "B", "C"] } else { ["1", "2", "3"] }
    }

    fn axis(&self, name: &str) -> Result<usize, i32> {
        self.names().iter().position(|known| *known == name).ok_or(15)
    }

    fn query(&self, names: &[&str], value: impl Fn(usize) -> String) -> Result<String, i32> {
        let names = if names.is_empty() { &self.names() } else { names };
        let lines: Result<Vec<_>, i32> =
            names.iter().map(|name| Ok(format!("{name}={}", value(self.axis(name)?)))).collect();
        Ok(lines?.join(" \n") + "\n")
    }

    /// A command with one bad argument does nothing at all.
    fn set(&mut self, verb: &str, words: &[&str]) -> Result<Effect, i32> {
        let pair = |pair: &[&str]| {
            Ok((self.axis(pair[0])?, pair.get(1).and_then(|text| text.parse().ok()).ok_or(1)?))
        };
        let pairs: Vec<(usize, f64)> = words.chunks(2).map(pair).collect::<Result<_, i32>>()?;
        for (axis, value) in &pairs {
            match verb {
                "MOV" if !self.servo[*axis] => return Err(5),
                "MOV" if !(0.0..=RANGE_UM).contains(value) => return Err(7),
                "VEL" if !(1e-5..=1e4).contains(value) => return Err(8),
                _ => {}
            }
        }
        for (axis, value) in pairs.iter().copied() {
            match verb {
                "SVO" => self.servo[axis] = value != 0.0,
                "VCO" => self.obeys_velocity = value != 0.0,
                "VEL" if self.obeys_velocity => self.velocity_um_s[axis] = value,
                "MOV" if self.online => self.target_um[axis] = value,
                _ => {}
            }
        }
        if pairs.iter().any(|(axis, _)| *axis < 2) {
            self.steer();
        }
        let z_span_s = (self.target_um[2] - self.position_um()[2]).abs() / self.velocity_um_s[2];
        self.sim.extend_z(self.quirk.z_um(self.target_um[2]), Duration::from_secs_f64(z_span_s));
        Ok(match verb {
            "MOV" if pairs == [(2, 0.0)] => Effect::Lift,
            "MOV" => Effect::Move,
            _ => Effect::None,
        })
    }
}

impl Device for Pi {
    fn take(&self, held: &mut Vec<u8>) -> Option<Vec<u8>> {
        take_line(held, if held.first() == Some(&STOP_ALL) { STOP_ALL } else { b'\n' })
    }

    fn obey(&mut self, command: &[u8], mischief: &mut Option<Mischief>) -> Exchange {
        let text = String::from_utf8_lossy(command).to_uppercase();
        let words: Vec<&str> = text.split_whitespace().collect();
        let (verb, words) = words.split_first().unwrap_or((&"", &[]));
        if mischief.take_if(|mischief| *mischief == Mischief::DeviceError).is_some() {
            self.error = MOTION_ERROR;
        }
        let (at, mut effect) = (self.position_um(), Effect::None);
        let answer = match *verb {
            "*IDN?" => {
                let model = if self.quirk == Quirk::E517 { "E-517" } else { "E-727.3CD" };
                Ok(format!("(c)2015 Physik Instrumente (PI) GmbH & Co. KG, {model}, 0000000000, 14.11\n"))
            }
            "ONL" if self.quirk == Quirk::E517 => {
                self.online = words == ["1", "1", "2", "1", "3", "1"];
                Ok(String::new())
            }
            "VCO" if self.quirk != Quirk::E517 => Err(2),
            "CSV?" => Ok("2.0\n".into()),
            "SAI?" => Ok(self.names().join(" \n") + "\n"),
            "ERR?" => Ok(format!("{}\n", std::mem::take(&mut self.error))),
            "POS?" => self.query(words, |axis| format!("{:.9}", at[axis])),
            "ONT?" => {
                self.query(words, |axis| u8::from((at[axis] - self.target_um[axis]).abs() < 1e-3).to_string())
            }
            "TMN?" => self.query(words, |_| "0.0".into()),
            "TMX?" => self.query(words, |_| RANGE_UM.to_string()),
            "SVO" | "VCO" | "VEL" | "MOV" => {
                self.set(verb, words).map(|done| effect = done).map(|()| String::new())
            }
            "STP" | "\x18" => {
                self.target_um = at;
                self.sim.extend_z(self.quirk.z_um(at[2]), Duration::ZERO);
                self.steer();
                Err(10)
            }
            _ => Err(2),
        };
        let answer = answer.map_err(|code| self.error = code).unwrap_or_default();
        let echo = if self.echo { command } else { &[] };
        Exchange { verb: verb.to_string(), effect, reply: [echo, answer.as_bytes()].concat() }
    }

    fn advance(&mut self, jammed: bool) {
        let pose = self.sim.pose();
        let short = pose.at.distance_um(Point::new(self.target_um[0], self.target_um[1])) > 1e-6;
        if std::mem::replace(&mut self.jammed, jammed) != jammed
            || (short && pose.speed_um_s == 0.0 && !jammed)
        {
            self.steer();
        }
    }
}
