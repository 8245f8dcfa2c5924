//! PI's closed-loop stages, in GCS 2.0.

use std::time::Duration;

use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::wiring::{Port, StageWiring};

use super::link::Link;
use super::{Axes, LIFT_TIME, Result, Veto, refused};

/// What the controller reports after our own stop.
const STOPPED_BY_COMMAND: f64 = 10.0;
const UNKNOWN_COMMAND: f64 = 2.0;
const LIFT_UM_S: f64 = 100.0;
/// Some controllers refuse a velocity of zero, even for an axis that stays put.
const LEAST_UM_S: f64 = 1e-4;
const UP_WITHIN_UM: f64 = 0.02;

pub(super) struct Pi {
    link: Link,
    axes: [String; 3],
    /// What the rig file needs of each axis.
    spans_um: [(f64, f64); 3],
    z_up_um: f64,
}

impl Pi {
    pub fn new(port: Port, axes: [String; 3], wiring: &StageWiring) -> Self {
        let StageWiring { travel, z_up_um, z_down_um, .. } = *wiring;
        let spans_um =
            [(0.0, travel.x_um), (0.0, travel.y_um), (z_up_um.min(z_down_um), z_up_um.max(z_down_um))];
        Self { link: Link::new(port, wiring.deadline_ms), axes, spans_um, z_up_um }
    }

    /// Sends commands, the last of them a query, and gives the lines of its answer.
    fn ask(&mut self, commands: &str) -> Result<Vec<String>> {
        self.link.send(format!("{commands}\n").as_bytes())?;
        self.link.receive(|bytes| {
            let text = String::from_utf8_lossy(bytes);
            // A controller does not echo, but a terminal server in between may.
            let lines: Vec<&str> = text
                .strip_suffix('\n')?
                .split('\n')
                .filter(|line| !commands.lines().any(|sent| sent == *line))
                .collect();
            // Every line but the last ends in a space.
            (!lines.last()?.ends_with(' ')).then(|| lines.iter().map(|line| line.trim().to_owned()).collect())
        })
    }

    /// Set commands never answer, so each is followed by a question.
    fn set(&mut self, commands: &str, allowed_error: f64) -> Result<()> {
        let lines = self.ask(&format!("{commands}\nERR?"))?;
        match lines.concat().parse::<i32>() {
            Ok(code) if code == 0 || f64::from(code) == allowed_error => Ok(()),
            Ok(code) => {
                let meaning = match code {
                    1 | 2 => "a command that it does not know",
                    5 => "the servo is off",
                    7 => "a position out of range",
                    8 => "a velocity out of range",
                    15 => "no such axis",
                    _ => "see its manual",
                };
                Err(refused(format!("error {code} ({meaning}) after {}", commands.replace('\n', "; "))))
            }
            Err(_) => Err(self.link.garbled(lines.concat().as_bytes())),
        }
    }

    fn query(&mut self, query: &str) -> Result<[f64; 3]> {
        let lines = self.ask(&format!("{query} {}", self.axes.join(" ")))?;
        let value = |axis: &String| {
            lines.iter().find_map(|line| {
                line.strip_prefix(axis)?.strip_prefix('=')?.parse().ok().filter(|n: &f64| n.is_finite())
            })
        };
        match self.axes.each_ref().map(value) {
            [Some(x), Some(y), Some(z)] => Ok([x, y, z]),
            _ => Err(self.link.garbled(lines.join(" ").as_bytes())),
        }
    }
}

impl Axes for Pi {
    fn link(&mut self) -> Option<&mut Link> {
        Some(&mut self.link)
    }

    fn identify(&mut self) -> Result<String> {
        let (name, known) = (self.ask("*IDN?")?.concat(), self.ask("SAI?")?);
        if let Some(axis) = self.axes.iter().find(|axis| !known.contains(axis)) {
            return Err(refused(format!("it has no axis {axis}, only {}", known.join(", "))));
        }
        let (lows_um, highs_um) = (self.query("TMN?")?, self.query("TMX?")?);
        match (0..3)
            .find(|axis| self.spans_um[*axis].0 < lows_um[*axis] || self.spans_um[*axis].1 > highs_um[*axis])
        {
            Some(axis) => Err(refused(format!(
                "axis {} reaches only {} to {} µm",
                self.axes[axis], lows_um[axis], highs_um[axis]
            ))),
            None => Ok(name),
        }
    }

    fn prepare(&mut self) -> Result<()> {
        let name = self.identify()?;
        // Reading the error clears whatever another program left there.
        self.ask("ERR?")?;
        // It starts offline, where it takes every command with no error and moves nothing. These are channels' numbers.
        if name.contains("E-517") {
            self.set("ONL 1 1 2 1 3 1", 0.0)?;
        }
        let [x, y, z] = self.axes.clone();
        self.set(&format!("SVO {x} 1 {y} 1 {z} 1"), 0.0)?;
        // Without it, a controller that has this switch ignores the velocity, and every move is a jump.
        self.set(&format!("VCO {x} 1 {y} 1 {z} 1"), UNKNOWN_COMMAND)?;
        self.set(&format!("VEL {z} {LIFT_UM_S}"), 0.0)
    }

    fn go(&mut self, from: Point, to: Point, speed_um_s: f64, veto: &Veto) -> Result<()> {
        // Velocity is set for each axis, so on a diagonal each gets its share.
        let share = |um: f64| (speed_um_s * um.abs() / from.distance_um(to).max(1e-9)).max(LEAST_UM_S);
        let ([x, y, _], x_um_s, y_um_s) =
            (self.axes.clone(), share(to.x_um - from.x_um), share(to.y_um - from.y_um));
        // Apart, so that a refused velocity is never followed by a move at the old one.
        veto.check()?;
        self.set(&format!("VEL {x} {x_um_s:.5} {y} {y_um_s:.5}"), 0.0)?;
        veto.check()?;
        self.set(&format!("MOV {x} {:.5} {y} {:.5}", to.x_um, to.y_um), 0.0)
    }

    fn position(&mut self) -> Result<Point> {
        self.query("POS?").map(|[x_um, y_um, _]| Point::new(x_um, y_um))
    }

    fn set_z(&mut self, z_um: f64) -> Result<()> {
        self.set(&format!("MOV {} {z_um:.6}", self.axes[2]), 0.0)
    }

    fn z_um(&mut self) -> Result<Option<f64>> {
        Ok(Some(self.query("POS?")?[2]))
    }

    fn sense(&mut self) -> Result<(Point, f64)> {
        self.query("POS?").map(|[x_um, y_um, z_um]| (Point::new(x_um, y_um), z_um))
    }

    fn halt(&mut self) -> Result<()> {
        // By a move to where they are, because `STP` would also cut short a move of Z.
        let (at, [x, y, _]) = (self.position()?, self.axes.clone());
        self.set(&format!("MOV {x} {:.5} {y} {:.5}", at.x_um, at.y_um), 0.0)
    }

    fn lift(&mut self, moving: bool) -> Result<Duration> {
        // `STP` also disconnects the controller's analogue input, so an ordinary lift does without it.
        let (z, stop) = (&self.axes[2], if moving { "STP\n" } else { "" });
        // In one write, so that the tip comes up even if no answer ever does.
        self.set(&format!("{stop}VEL {z} {LIFT_UM_S}\nMOV {z} {:.6}", self.z_up_um), STOPPED_BY_COMMAND)?;
        Ok(LIFT_TIME + Duration::from_secs_f64((self.spans_um[2].1 - self.spans_um[2].0) / LIFT_UM_S))
    }

    fn is_up(&mut self) -> Result<bool> {
        Ok((self.query("POS?")?[2] - self.z_up_um).abs() <= UP_WITHIN_UM)
    }
}
