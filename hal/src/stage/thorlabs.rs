//! Thorlabs' MDT693A and MDT693B amplifiers. They have no sensor and no speed, so the host steps the voltage.

use std::time::Duration;

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::wiring::{Port, StageWiring};

use super::link::Link;
use super::{Axes, LIFT_TIME, Result, Veto, refused};
use crate::DeviceError;
use crate::clock::Clock;

/// The read-back can be a few volts off.
const READ_BACK_V: f64 = 5.0;
const AXES: [char; 3] = ['x', 'y', 'z'];

#[derive(Clone, Copy, PartialEq)]
enum Model {
    A,
    B,
}

pub(super) struct Thorlabs {
    link: Link,
    model: Option<Model>,
    um_per_v: [f64; 3],
    needed_v: f64,
    z_up_um: f64,
    interval: Duration,
    /// As last commanded. `None` until it has been read or set.
    volts: [Option<f64>; 3],
    z_wanted_v: Option<f64>,
    /// The target, and the speed.
    going: Option<(Point, f64)>,
    clock: Clock,
    stepped: Duration,
}

impl Thorlabs {
    pub fn new(port: Port, um_per_v: [f64; 3], wiring: &StageWiring, clock: Clock) -> Self {
        let reach_um = [wiring.travel.x_um, wiring.travel.y_um, wiring.z_up_um.max(wiring.z_down_um)];
        Self {
            link: Link::new(port, wiring.deadline_ms),
            model: None,
            um_per_v,
            needed_v: (0..3).map(|axis| reach_um[axis] / um_per_v[axis]).fold(0.0, f64::max),
            z_up_um: wiring.z_up_um,
            interval: Duration::from_secs_f64(wiring.controller.step_interval_s().unwrap_or_default()),
            volts: [None; 3],
            z_wanted_v: None,
            going: None,
            stepped: clock.now(),
            clock,
        }
    }

    /// A lone CR ends whatever half a command the amplifier holds.
    fn wake(&mut self) -> Result<()> {
        if !self.link.is_open() {
            self.link.send(b"\r")?;
            self.link.drain()?;
        }
        Ok(())
    }

    /// Gives the reply without its echo and padding.
    fn ask(&mut self, command: &str, ends: fn(&str) -> bool) -> Result<String> {
        self.wake()?;
        self.link.send(format!("{command}\r").as_bytes())?;
        let reply = self.link.receive(|bytes| {
            let text = String::from_utf8_lossy(bytes).replace(['\0', '\r', '\n'], "").to_lowercase();
            let text = text.strip_prefix(command).unwrap_or(&text);
            (ends(text) || text.ends_with('!')).then(|| text.to_owned())
        })?;
        if reply == "!" || reply.starts_with("cmd_") {
            Err(refused(format!("it refused {command}")))
        } else {
            Ok(reply)
        }
    }

    fn model(&mut self) -> Result<Model> {
        if let Some(model) = self.model {
            return Ok(model);
        }
        self.wake()?;
        self.link.send(b"ID?\r")?;
        let names = |bytes: &[u8]| {
            [(Model::A, "MDT693A"), (Model::B, "MDT693B")]
                .into_iter()
                .find(|(_, name)| String::from_utf8_lossy(bytes).contains(name))
        };
        let (model, _) = self.link.receive(names)?;
        self.link.drain()?;
        Ok(*self.model.insert(model))
    }

    fn number(&mut self, on_a: &str, on_b: &str) -> Result<f64> {
        let reply = match self.model()? {
            Model::A => self.ask(on_a, |text| text.ends_with(']'))?,
            // Before firmware 1.09, a B answers as an A does.
            Model::B => {
                self.ask(on_b, |text| text.ends_with('>') || (text.starts_with('*') && text.ends_with(']')))?
            }
        };
        let inside = reply.trim_start_matches('*').strip_prefix('[').and_then(|text| text.split_once(']'));
        inside
            .and_then(|(number, _)| number.trim().parse().ok().filter(|volts: &f64| volts.is_finite()))
            .ok_or_else(|| self.link.garbled(reply.as_bytes()))
    }

    fn read_v(&mut self, axis: usize) -> Result<f64> {
        self.number(&format!("{}r?", AXES[axis]), &format!("{}voltage?", AXES[axis]))
    }

    fn set_v(&mut self, axis: usize, volts: f64) -> Result<()> {
        // What it does with a value out of range is not known.
        let (name, volts) = (AXES[axis], volts.clamp(0.0, self.needed_v));
        let reply = match self.model()? {
            Model::A => self.ask(&format!("{name}v{volts:.3}"), |text| text.ends_with('*'))?,
            Model::B => self.ask(&format!("{name}voltage={volts:.3}"), |text| text.ends_with(['>', '*']))?,
        };
        self.volts[axis] = Some(volts);
        if reply.len() == 1 { Ok(()) } else { Err(self.link.garbled(reply.as_bytes())) }
    }
}

impl Axes for Thorlabs {
    fn link(&mut self) -> Option<&mut Link> {
        Some(&mut self.link)
    }

    fn identify(&mut self) -> Result<String> {
        self.model = None;
        let limit_v = self.number("%", "vlimit?")?;
        if self.needed_v > limit_v {
            return Err(refused(format!(
                "the rig's travel needs {:.1} V, and its limit switch is at {limit_v} V",
                self.needed_v
            )));
        }
        Ok(match self.model {
            Some(Model::A) => {
                format!("Thorlabs MDT693A, limited to {limit_v} V. Its three knobs must be at zero")
            }
            _ => format!("Thorlabs MDT693B, limited to {limit_v} V"),
        })
    }

    fn prepare(&mut self) -> Result<()> {
        // Someone may have turned the knobs.
        (self.volts[0], self.volts[1]) = (None, None);
        self.identify().map(drop)
    }

    fn go(&mut self, _: Point, to: Point, speed_um_s: f64, _: &Veto) -> Result<()> {
        (self.going, self.stepped) = (Some((to, speed_um_s)), self.clock.now());
        Ok(())
    }

    fn pace(&mut self, veto: &Veto) -> Result<()> {
        let waited = self.clock.now() - self.stepped;
        if waited < self.interval.mul_f64(0.75) {
            return Ok(());
        }
        self.stepped = self.clock.now();
        if let Some(volts) = self.z_wanted_v.take() {
            veto.check()?;
            self.set_v(2, volts)?;
        }
        let Some((to, speed_um_s)) = self.going else { return Ok(()) };
        // After a pause of the host the move runs late. It never jumps to catch up.
        let (at, step_um) =
            (self.position()?, speed_um_s * waited.min(self.interval.mul_f64(1.25)).as_secs_f64());
        let next =
            if at.distance_um(to) <= step_um { to } else { at.towards(to, step_um / at.distance_um(to)) };
        for (axis, um) in [next.x_um, next.y_um].into_iter().enumerate() {
            if self.volts[axis] != Some(um / self.um_per_v[axis]) {
                veto.check()?;
                self.set_v(axis, um / self.um_per_v[axis])?;
            }
        }
        if next == to {
            self.going = None;
            for (axis, um) in [to.x_um, to.y_um].into_iter().enumerate() {
                let (read_v, set_v) = (self.read_v(axis)?, um / self.um_per_v[axis]);
                if (read_v - set_v).abs() > READ_BACK_V {
                    let fault = Fault::new(
                        FaultKind::MotionFailed,
                        "the amplifier's output did not follow its commands. On an MDT693A, turn the knobs to zero",
                    );
                    return Err(DeviceError::from(fault.with(read_v, set_v, "V")));
                }
            }
        }
        Ok(())
    }

    fn position(&mut self) -> Result<Point> {
        let mut um = |axis: usize| {
            let volts = self.volts[axis].map_or_else(|| self.read_v(axis), Ok)?;
            Ok::<_, DeviceError>(*self.volts[axis].insert(volts) * self.um_per_v[axis])
        };
        Ok(Point::new(um(0)?, um(1)?))
    }

    fn set_z(&mut self, z_um: f64) -> Result<()> {
        self.z_wanted_v = Some(z_um / self.um_per_v[2]);
        Ok(())
    }

    fn z_um(&mut self) -> Result<Option<f64>> {
        // What was last set is exact, unless someone has moved it since.
        let read_v = self.read_v(2)?;
        let set_v = self.volts[2].filter(|set_v| (set_v - read_v).abs() <= READ_BACK_V);
        Ok(Some(set_v.unwrap_or(read_v) * self.um_per_v[2]))
    }

    fn halt(&mut self) -> Result<()> {
        self.going = None;
        self.z_wanted_v.take().map_or(Ok(()), |volts| self.set_v(2, volts))
    }

    fn lift(&mut self, _: bool) -> Result<Duration> {
        (self.going, self.z_wanted_v) = (None, None);
        self.set_v(2, self.z_up_um / self.um_per_v[2]).map(|()| LIFT_TIME)
    }

    fn is_up(&mut self) -> Result<bool> {
        Ok((self.read_v(2)? - self.z_up_um / self.um_per_v[2]).abs() <= READ_BACK_V)
    }
}
