//! Nanonis controllers, under their own Z feedback. Values are big-endian, in SI units.

use std::time::Duration;

use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::wiring::{Port, StageWiring};

use super::link::Link;
use super::{Axes, LIFT_TIME, Result, Veto, refused};

const NAME_BYTES: usize = 32;
const HEADER_BYTES: usize = 40;
const Z_OFF: u16 = 1;
const Z_ON: u16 = 2;
const SAFE_TIP: u16 = 5;
/// Allowed for a withdrawal until the controller has said how long one takes, and at the most.
const LONGEST_WITHDRAWAL: Duration = Duration::from_secs(30);

pub(super) struct Nanonis {
    link: Link,
    /// Each port answers strictly in turn, so this one is kept free for stopping.
    stop_link: Link,
    setpoint_per_nn: f64,
    origin: Point,
    travel: Point,
    z_controller: Option<String>,
    withdrawal: Duration,
    engaged: bool,
}

fn request(name: &str, arguments: &[u8]) -> Vec<u8> {
    let mut bytes = name.as_bytes().to_vec();
    bytes.resize(NAME_BYTES, 0);
    [&bytes[..], &(arguments.len() as u32).to_be_bytes(), &[0, 1, 0, 0], arguments].concat()
}

/// The values come first in a reply, and the error after them. `size` says how many bytes of a reply are values.
fn exchange(
    link: &mut Link,
    name: &str,
    arguments: &[u8],
    size: impl Fn(&[u8]) -> Option<usize>,
) -> Result<Vec<u8>> {
    let sent = request(name, arguments);
    link.send(&sent)?;
    let reply = link.receive(|bytes| {
        let size = u32::from_be_bytes(*bytes.get(NAME_BYTES..)?.first_chunk()?) as usize;
        let ours = bytes[..NAME_BYTES] == sent[..NAME_BYTES];
        (!ours || bytes.len() >= HEADER_BYTES + size)
            .then(|| (ours && bytes.len() == HEADER_BYTES + size, bytes.to_vec()))
    })?;
    let body =
        reply.1.get(HEADER_BYTES..).filter(|_| reply.0).and_then(|body| body.split_at_checked(size(body)?));
    match body.and_then(|(values, error)| Some((values, error.split_first_chunk::<8>()?))) {
        Some((values, ([0, 0, 0, 0, ..], _))) => Ok(values.to_vec()),
        Some((_, (_, words))) => {
            Err(refused(format!("{name}: {}", String::from_utf8_lossy(words).escape_debug())))
        }
        None => Err(link.garbled(&reply.1)),
    }
}

fn call<const N: usize>(link: &mut Link, name: &str, arguments: &[u8]) -> Result<[u8; N]> {
    let values = exchange(link, name, arguments, |_| Some(N))?;
    Ok(std::array::from_fn(|at| values[at]))
}

/// The names in a list of Z controllers, which of them is active, and the list's size in bytes.
fn controllers(body: &[u8]) -> Option<(Vec<String>, usize, usize)> {
    let number = |at: usize| Some(u32::from_be_bytes(*body.get(at..)?.first_chunk()?) as usize);
    let (mut names, mut at) = (Vec::new(), 8);
    for _ in 0..number(4)? {
        let end = at + 4 + number(at)?;
        names.push(String::from_utf8_lossy(body.get(at + 4..end)?).into_owned());
        at = end;
    }
    Some((names, number(at)?, at + 4))
}

fn z_status(link: &mut Link) -> Result<u16> {
    call(link, "ZCtrl.StatusGet", &[]).map(u16::from_be_bytes)
}

impl Nanonis {
    pub fn new(
        port: Port,
        stop_port: Port,
        setpoint_per_nn: f64,
        origin: Point,
        wiring: &StageWiring,
    ) -> Self {
        let deadline_ms = wiring.deadline_ms;
        Self {
            link: Link::new(port, deadline_ms),
            stop_link: Link::new(stop_port, deadline_ms),
            setpoint_per_nn,
            origin,
            travel: wiring.travel,
            z_controller: wiring.z_controller.clone(),
            withdrawal: LONGEST_WITHDRAWAL,
            engaged: false,
        }
    }

    /// A setpoint is a bare number, which would be amperes to a controller that holds a current.
    fn active_controller(&mut self) -> Result<String> {
        let list = exchange(&mut self.link, "ZCtrl.CtrlListGet", &[], |body| Some(controllers(body)?.2))?;
        let active = controllers(&list).and_then(|(names, active, _)| names.into_iter().nth(active));
        let active = active.ok_or_else(|| self.link.garbled(&list))?.escape_debug().to_string();
        let suits = match &self.z_controller {
            Some(wanted) => wanted.eq_ignore_ascii_case(&active),
            None => !["current", "freq", "amplitude"].iter().any(|word| active.to_lowercase().contains(word)),
        };
        if !suits {
            return Err(refused(format!(
                "its active Z controller is \"{active}\". Choose the one that holds A-B, and name it in motion.z_controller"
            )));
        }
        Ok(active)
    }

    /// Checks the travel against the scanner's range, and works out how long a withdrawal takes.
    fn measure_up(&mut self) -> Result<()> {
        let ranges = call::<12>(&mut self.link, "Piezo.RangeGet", &[])?;
        let [x_um, y_um, z_um] =
            [0, 1, 2].map(|axis| f64::from(f32::from_be_bytes(ranges.as_chunks().0[axis])) * 1e6);
        let fits = |origin_um: f64, travel_um: f64, range_um: f64| {
            (-origin_um).max(origin_um + travel_um) <= range_um / 2.0 * (1.0 + 1e-6)
        };
        if !(fits(self.origin.x_um, self.travel.x_um, x_um) && fits(self.origin.y_um, self.travel.y_um, y_um))
        {
            return Err(refused(format!(
                "its scanner spans only {x_um:.3} by {y_um:.3} µm. Lower the rig's travel, or move motion.origin_um"
            )));
        }
        let rate_um_s =
            f64::from(f32::from_be_bytes(call(&mut self.link, "ZCtrl.WithdrawRateGet", &[])?)) * 1e6;
        self.withdrawal = Duration::try_from_secs_f64(z_um / rate_um_s)
            .map_or(LONGEST_WITHDRAWAL, |time| time.min(LONGEST_WITHDRAWAL));
        Ok(())
    }
}

impl Axes for Nanonis {
    fn link(&mut self) -> Option<&mut Link> {
        Some(&mut self.link)
    }

    fn identify(&mut self) -> Result<String> {
        let (at, status) = (self.position()?, z_status(&mut self.stop_link)?);
        if status == SAFE_TIP {
            return Err(refused(
                "SafeTip has taken over Z. Find out why, and release it in the Nanonis program".into(),
            ));
        }
        self.measure_up()?;
        Ok(format!(
            "Nanonis, answering on both ports, at ({:.3}, {:.3}) µm with Z controller \"{}\" {}",
            at.x_um,
            at.y_um,
            self.active_controller()?,
            if status == Z_ON { "on" } else { "off" }
        ))
    }

    fn go(&mut self, _: Point, to: Point, speed_um_s: f64, veto: &Veto) -> Result<()> {
        call::<0>(
            &mut self.link,
            "FolMe.SpeedSet",
            &[((speed_um_s * 1e-6) as f32).to_be_bytes(), 1u32.to_be_bytes()].concat(),
        )?;
        let to = to.shifted(self.origin);
        // Without waiting, so that the port stays free.
        let arguments =
            [&(to.x_um * 1e-6).to_be_bytes()[..], &(to.y_um * 1e-6).to_be_bytes(), &0u32.to_be_bytes()]
                .concat();
        veto.check()?;
        call::<0>(&mut self.link, "FolMe.XYPosSet", &arguments).map(drop)
    }

    fn position(&mut self) -> Result<Point> {
        let values = call::<16>(&mut self.link, "FolMe.XYPosGet", &0u32.to_be_bytes())?;
        let [x_um, y_um] = [0, 1].map(|axis| f64::from_be_bytes(values.as_chunks().0[axis]) * 1e6);
        if !(x_um.is_finite() && y_um.is_finite()) {
            return Err(self.link.garbled(&values));
        }
        Ok(Point::new(x_um - self.origin.x_um, y_um - self.origin.y_um))
    }

    fn check(&mut self) -> Result<()> {
        match z_status(&mut self.link)? {
            status if self.engaged && status != Z_ON => {
                Err(refused(format!("its Z feedback left the surface, with status {status}")))
            }
            _ => Ok(()),
        }
    }

    fn engage(&mut self, setpoint_nn: f64, veto: &Veto) -> Result<bool> {
        call::<0>(
            &mut self.link,
            "ZCtrl.SetpntSet",
            &((setpoint_nn * self.setpoint_per_nn) as f32).to_be_bytes(),
        )?;
        veto.check()?;
        call::<0>(&mut self.link, "ZCtrl.OnOffSet", &1u32.to_be_bytes())?;
        self.engaged = true;
        Ok(true)
    }

    fn set_z(&mut self, _: f64) -> Result<()> {
        Ok(())
    }

    fn z_um(&mut self) -> Result<Option<f64>> {
        Ok(None)
    }

    fn sense(&mut self) -> Result<(Point, f64)> {
        let bytes = call(&mut self.link, "ZCtrl.ZPosGet", &[])?;
        match f64::from(f32::from_be_bytes(bytes)) * 1e6 {
            z_um if z_um.is_finite() => Ok((self.position()?, z_um)),
            _ => Err(self.link.garbled(&bytes)),
        }
    }

    fn halt(&mut self) -> Result<()> {
        call::<0>(&mut self.stop_link, "FolMe.Stop", &[]).map(drop)
    }

    fn lift(&mut self, _: bool) -> Result<Duration> {
        self.engaged = false;
        let withdraw = |link: &mut Link| {
            // Each is tried whatever became of the other.
            let withdrawn =
                call::<0>(link, "ZCtrl.Withdraw", &[0u32.to_be_bytes(), 0i32.to_be_bytes()].concat());
            call::<0>(link, "FolMe.Stop", &[]).and(withdrawn).map(drop)
        };
        withdraw(&mut self.stop_link)
            .or_else(|_| withdraw(&mut self.link))
            .map(|()| LIFT_TIME + self.withdrawal)
    }

    fn is_up(&mut self) -> Result<bool> {
        Ok(z_status(&mut self.stop_link).or_else(|_| z_status(&mut self.link))? == Z_OFF)
    }
}
