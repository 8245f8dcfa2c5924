//! Nanonis controllers, under their own Z feedback. Values are big-endian, in SI units.

use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::wiring::Port;

use super::link::Link;
use super::{Axes, Result, Veto, refused};

const NAME_BYTES: usize = 32;
const HEADER_BYTES: usize = 40;
const Z_OFF: u16 = 1;
const Z_ON: u16 = 2;

pub(super) struct Nanonis {
    link: Link,
    /// Each port answers strictly in turn, so this one is kept free for stopping.
    stop_link: Link,
    setpoint_per_nn: f64,
    origin: Point,
    engaged: bool,
}

fn request(name: &str, arguments: &[u8]) -> Vec<u8> {
    let mut bytes = name.as_bytes().to_vec();
    bytes.resize(NAME_BYTES, 0);
    [&bytes[..], &(arguments.len() as u32).to_be_bytes(), &[0, 1, 0, 0], arguments].concat()
}

/// The values come first in a reply, and the error after them.
fn call<const N: usize>(link: &mut Link, name: &str, arguments: &[u8]) -> Result<[u8; N]> {
    let sent = request(name, arguments);
    link.send(&sent)?;
    let reply = link.receive(|bytes| {
        let size = u32::from_be_bytes(*bytes.get(NAME_BYTES..)?.first_chunk()?) as usize;
        let ours = bytes[..NAME_BYTES] == sent[..NAME_BYTES];
        (!ours || bytes.len() >= HEADER_BYTES + size)
            .then(|| (ours && bytes.len() == HEADER_BYTES + size, bytes.to_vec()))
    })?;
    let body = reply.1.get(HEADER_BYTES..).filter(|_| reply.0).and_then(<[u8]>::split_first_chunk::<N>);
    match body.and_then(|(values, error)| Some((values, error.split_first_chunk::<8>()?))) {
        Some((values, ([0, 0, 0, 0, ..], _))) => Ok(*values),
        Some((_, (_, words))) => {
            Err(refused(format!("{name}: {}", String::from_utf8_lossy(words).escape_debug())))
        }
        None => Err(link.garbled(&reply.1)),
    }
}

fn z_status(link: &mut Link) -> Result<u16> {
    call(link, "ZCtrl.StatusGet", &[]).map(u16::from_be_bytes)
}

impl Nanonis {
    pub fn new(port: Port, stop_port: Port, setpoint_per_nn: f64, origin: Point, deadline_ms: f64) -> Self {
        Self {
            link: Link::new(port, deadline_ms),
            stop_link: Link::new(stop_port, deadline_ms),
            setpoint_per_nn,
            origin,
            engaged: false,
        }
    }
}

impl Axes for Nanonis {
    fn link(&mut self) -> Option<&mut Link> {
        Some(&mut self.link)
    }

    fn identify(&mut self) -> Result<String> {
        let (at, status) = (self.position()?, z_status(&mut self.stop_link)?);
        Ok(format!(
            "Nanonis, answering on both ports, at ({:.3}, {:.3}) µm with Z feedback {}",
            at.x_um,
            at.y_um,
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

    fn lift(&mut self) -> Result<()> {
        self.engaged = false;
        let withdraw = |link: &mut Link| {
            // Each is tried whatever became of the other.
            let withdrawn =
                call::<0>(link, "ZCtrl.Withdraw", &[0u32.to_be_bytes(), 0i32.to_be_bytes()].concat());
            call::<0>(link, "FolMe.Stop", &[]).and(withdrawn).map(drop)
        };
        withdraw(&mut self.stop_link).or_else(|_| withdraw(&mut self.link))
    }

    fn is_up(&mut self) -> Result<bool> {
        Ok(z_status(&mut self.stop_link).or_else(|_| z_status(&mut self.link))? == Z_OFF)
    }
}
