//! Instruments on a pseudo-terminal or a TCP port, and the ways in which they can misbehave.

pub mod keysight;
mod nanonis;
mod pi;
pub mod thorlabs;
mod wire;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nanomill::rt::priority;
use nanomill_hal::clock::Clock;
use nanomill_hal::sim::{Pose, SimRig};
use nanomill_models::planning::pattern::Point;
pub use wire::Wire;

/// Away from every pattern, so that a job begins with travel.
const START: Point = Point::new(3.0, 1.0);
const POLL: Duration = Duration::from_micros(400);
/// A controller has a processor of its own.
const PRIORITY: i32 = 60;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    PiSerial,
    PiTcp,
    Mdt693A,
    Mdt693B,
    Nanonis,
}

/// How a real controller, or its wiring, can differ from the usual one.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub enum Quirk {
    #[default]
    None,
    /// The tip is up with Z at 1 µm, and down at 0.
    ReversedZ,
    /// It starts offline, and ignores velocities until it is told not to.
    E517,
    /// An MDT693B from before firmware 1.09.
    OldFirmware,
    PoorReadBack,
    SlowWithdrawal,
    SafeTip,
    HoldsACurrent,
}

impl Quirk {
    /// Turns a controller's Z into how far the tip reaches down, or back again.
    fn z_um(self, um: f64) -> f64 {
        if self == Self::ReversedZ { 1.0 - um } else { um }
    }
}

/// Each of the first four spoils one reply. The last two last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mischief {
    HalfAReply,
    /// It comes only once the driver has given up and spoken again.
    LateReply,
    Garbage,
    DeviceError,
    /// X and Y take their commands, and stay put.
    NeverArrives,
    Unplugged,
}

/// What a command did.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effect {
    None,
    Move,
    Lift,
}

pub struct Exchange {
    pub verb: String,
    pub effect: Effect,
    pub reply: Vec<u8>,
}

pub trait Device: Send {
    /// Takes a command off the front of `held`, if a whole one is there.
    fn take(&self, held: &mut Vec<u8>) -> Option<Vec<u8>>;

    /// Clears a [`Mischief::DeviceError`] once it has reported it.
    fn obey(&mut self, command: &[u8], mischief: &mut Option<Mischief>) -> Exchange;

    /// Runs its servos.
    fn advance(&mut self, jammed: bool);
}

fn take_line(held: &mut Vec<u8>, end: u8) -> Option<Vec<u8>> {
    held.iter().position(|byte| *byte == end).map(|at| held.drain(..=at).collect())
}

pub type Trigger = fn(Pose) -> bool;
type Listener = Box<dyn FnMut(&Exchange) + Send>;

pub struct Panel {
    device: Box<dyn Device>,
    pub mischief: Option<Mischief>,
    /// It becomes `mischief` once the tip is where the function says.
    pub planned: Option<(Mischief, Trigger)>,
    /// The same, for a device that does not move the tip.
    pub when: Option<(Mischief, Box<dyn Fn() -> bool + Send>)>,
    /// Whether every reply goes out in pieces.
    pub split: bool,
    /// Hears each command while the driver still waits for its answer.
    pub listener: Listener,
}

pub struct Emulator {
    pub panel: Arc<Mutex<Panel>>,
    running: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Emulator {
    pub fn start(kind: Kind, echo: bool, quirk: Quirk, sim: SimRig, clock: &Clock, wires: Vec<Wire>) -> Self {
        sim.extend_z(0.0, Duration::ZERO);
        sim.glide(START, 1e9);
        clock.sleep(POLL);
        let device: Box<dyn Device> = match kind {
            Kind::PiSerial | Kind::PiTcp => Box::new(pi::Pi::new(sim, echo, quirk)),
            Kind::Mdt693A | Kind::Mdt693B => {
                Box::new(thorlabs::Mdt693::new(sim, kind == Kind::Mdt693B, echo, quirk))
            }
            Kind::Nanonis => Box::new(nanonis::Nanonis::new(sim, clock.clone(), quirk)),
        };
        Self::serve(device, wires)
    }

    pub fn serve(device: Box<dyn Device>, mut wires: Vec<Wire>) -> Self {
        let panel = Arc::new(Mutex::new(Panel {
            device,
            mischief: None,
            planned: None,
            when: None,
            split: false,
            listener: Box::new(|_| {}),
        }));
        let running = Arc::new(AtomicBool::new(true));
        let (shared, wanted) = (Arc::clone(&panel), Arc::clone(&running));
        let thread = thread::spawn(move || {
            _ = priority::raise(PRIORITY);
            while wanted.load(Ordering::Relaxed) {
                wires.iter_mut().for_each(|wire| shared.lock().unwrap().serve(wire));
                thread::sleep(POLL);
            }
        });
        Self { panel, running, thread: Some(thread) }
    }

    pub fn panel(&self) -> MutexGuard<'_, Panel> {
        self.panel.lock().unwrap()
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.running.store(false, Ordering::Relaxed);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Panel {
    pub fn advance(&mut self) {
        self.mischief =
            self.when.take_if(|(_, is_due)| is_due()).map(|(mischief, _)| mischief).or(self.mischief);
        self.device.advance(self.mischief == Some(Mischief::NeverArrives));
    }

    fn serve(&mut self, wire: &mut Wire) {
        self.advance();
        if self.mischief == Some(Mischief::Unplugged) {
            return wire.unplug();
        }
        wire.pump();
        while let Some(command) = self.device.take(&mut wire.held) {
            let late = std::mem::take(&mut wire.withheld);
            wire.post(&late, Duration::ZERO);
            let exchange = self.device.obey(&command, &mut self.mischief);
            (self.listener)(&exchange);
            let mut reply = exchange.reply;
            // An echo alone is no reply to spoil.
            let answers = !reply.is_empty() && reply != command;
            let spoils = |mischief: &mut Mischief| {
                answers && matches!(mischief, Mischief::HalfAReply | Mischief::LateReply | Mischief::Garbage)
            };
            match self.mischief.take_if(spoils) {
                Some(Mischief::HalfAReply) => reply = reply[..(reply.len() - 1) / 2].to_vec(),
                Some(Mischief::Garbage) => reply = b"\xf0\x9f]7q*=>\xff\r\n".repeat(4),
                Some(_) => wire.withheld = std::mem::take(&mut reply),
                None => {}
            }
            let (first, rest) =
                reply.split_at(if self.split && answers { reply.len() / 3 } else { reply.len() });
            wire.post(first, Duration::ZERO);
            wire.post(rest, POLL / 2);
        }
        wire.pump();
    }
}
