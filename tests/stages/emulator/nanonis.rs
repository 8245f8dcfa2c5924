//! A Nanonis controller's TCP interface, with a Z feedback of its own that senses the simulated load.

use std::time::Duration;

use nanomill_hal::clock::Clock;
use nanomill_hal::sim::SimRig;
use nanomill_models::planning::pattern::Point;

use super::{Device, Effect, Exchange, Mischief, Quirk};

/// Its zero is the middle of the scanner's range.
const CENTRE_UM: f64 = 25.0;
const UM_S_PER_NN: f64 = 0.002;
const APPROACH_UM_S: f64 = 0.5;
const Z_RANGE_UM: f64 = 1.5;
/// Its input is A-B, calibrated in newtons. It knows nothing of where A-B rests.
const NN_PER_V: f64 = 48.0 / 0.0096;

pub struct Nanonis {
    sim: SimRig,
    quirk: Quirk,
    speed_um_s: f64,
    setpoint_nn: f64,
    feedback: bool,
    jammed: bool,
    clock: Clock,
    advanced: Duration,
}

impl Nanonis {
    pub fn new(sim: SimRig, clock: Clock, quirk: Quirk) -> Self {
        Self {
            sim,
            quirk,
            speed_um_s: 0.1,
            setpoint_nn: 0.0,
            feedback: false,
            jammed: false,
            advanced: clock.now(),
            clock,
        }
    }

    fn withdraw_um_s(&self) -> f64 {
        if self.quirk == Quirk::SlowWithdrawal { 0.15 } else { 50.0 }
    }

    fn run(&mut self, name: &str, body: &[u8], effect: &mut Effect) -> Result<(), &'static str> {
        let single = || f64::from(f32::from_be_bytes(*body.first_chunk().unwrap()));
        let um = |axis: usize| f64::from_be_bytes(body.as_chunks().0[axis]) * 1e6 + CENTRE_UM;
        match (name, body.len()) {
            ("FolMe.XYPosGet", 4)
            | ("ZCtrl.ZPosGet", 0)
            | ("ZCtrl.StatusGet" | "ZCtrl.CtrlListGet" | "ZCtrl.WithdrawRateGet" | "Piezo.RangeGet", 0) => {}
            ("FolMe.SpeedSet", 8) if body[7] == 1 => self.speed_um_s = single() * 1e6,
            ("FolMe.XYPosSet", 20)
                if [um(0), um(1)].iter().any(|um| !(-1e-6..=2.0 * CENTRE_UM).contains(um)) =>
            {
                return Err("The position is outside the scanner's range");
            }
            ("FolMe.XYPosSet", 20) if body[19] == 0 => {
                *effect = Effect::Move;
                if !self.jammed {
                    self.sim.glide(Point::new(um(0), um(1)), self.speed_um_s);
                }
            }
            ("FolMe.Stop", 0) => self.sim.glide(self.sim.pose().at, 1e6),
            ("ZCtrl.SetpntSet", 4) => self.setpoint_nn = single() * 1e9,
            ("ZCtrl.OnOffSet", 4) => (self.feedback, *effect) = (body[3] == 1, Effect::Move),
            ("ZCtrl.Withdraw", 8) => {
                (self.feedback, *effect) = (false, Effect::Lift);
                self.sim.extend_z(
                    0.0,
                    Duration::from_secs_f64(self.sim.z_um().unwrap().abs() / self.withdraw_um_s()),
                );
            }
            _ => return Err("The command is unknown, or has the wrong arguments"),
        }
        Ok(())
    }

    fn values(&self, name: &str) -> Vec<u8> {
        let at = self.sim.pose().at;
        let status: u16 = match (self.feedback, self.sim.z_um()) {
            _ if self.quirk == Quirk::SafeTip => 5,
            (true, _) => 2,
            (false, Some(0.0)) => 1,
            (false, _) => 6,
        };
        let metres = |um: f64| ((um * 1e-6) as f32).to_be_bytes();
        match name {
            "FolMe.XYPosGet" => [at.x_um, at.y_um].map(|um| ((um - CENTRE_UM) * 1e-6).to_be_bytes()).concat(),
            "ZCtrl.StatusGet" => status.to_be_bytes().to_vec(),
            "ZCtrl.ZPosGet" => metres(Z_RANGE_UM / 2.0 - self.sim.z_um().unwrap()).to_vec(),
            "ZCtrl.WithdrawRateGet" => metres(self.withdraw_um_s()).to_vec(),
            "Piezo.RangeGet" => [2.0 * CENTRE_UM, 2.0 * CENTRE_UM, Z_RANGE_UM].map(metres).concat(),
            "ZCtrl.CtrlListGet" => {
                let number = |number: usize| (number as u32).to_be_bytes().to_vec();
                let names =
                    ["log Current", "Force"].map(|name| [number(name.len()), name.into()].concat()).concat();
                [number(names.len()), number(2), names, number((self.quirk != Quirk::HoldsACurrent).into())]
                    .concat()
            }
            _ => Vec::new(),
        }
    }
}

impl Device for Nanonis {
    fn take(&self, held: &mut Vec<u8>) -> Option<Vec<u8>> {
        let size = 40 + u32::from_be_bytes(*held.get(32..)?.first_chunk()?) as usize;
        (held.len() >= size).then(|| held.drain(..size).collect())
    }

    fn obey(&mut self, command: &[u8], mischief: &mut Option<Mischief>) -> Exchange {
        let (verb, mut effect) = (String::from_utf8_lossy(&command[..32]).replace('\0', ""), Effect::None);
        let error = match mischief.take_if(|mischief| *mischief == Mischief::DeviceError) {
            Some(_) => "The real-time controller is not responding",
            None => self.run(&verb, &command[40..], &mut effect).err().unwrap_or_default(),
        };
        let flag_and_length =
            [u32::from(!error.is_empty()), error.len() as u32].map(u32::to_be_bytes).concat();
        let body = [&self.values(&verb), &flag_and_length, error.as_bytes()].concat();
        let reply = [&command[..32], &(body.len() as u32).to_be_bytes(), &[0; 4], &body].concat();
        Exchange { verb, effect, reply: if command[37] == 1 { reply } else { Vec::new() } }
    }

    fn advance(&mut self, jammed: bool) {
        if std::mem::replace(&mut self.jammed, jammed) != jammed {
            self.sim.glide(self.sim.pose().at, 1e6);
        }
        let now = self.clock.now();
        let step_s = (now - std::mem::replace(&mut self.advanced, now)).as_secs_f64().min(0.005);
        if self.feedback && step_s > 0.0 {
            let input_nn = self.sim.pose().load_nn + NN_PER_V * self.sim.a_b_rest_v();
            let speed_um_s = (UM_S_PER_NN * (self.setpoint_nn - input_nn)).min(APPROACH_UM_S);
            self.sim.extend_z(self.sim.z_um().unwrap() + speed_um_s * step_s, Duration::ZERO);
        }
    }
}
