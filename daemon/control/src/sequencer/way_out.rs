//! How every run ends: with the outputs at 0 V, the tip lifted, and a measured word on both.

use std::sync::Arc;
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::motion::Move;
use nanomill_models::monitor::Monitor;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::monitor::free_air::TipPosition;

use super::orders::Outcome;
use super::run::{Run, deadline};
use crate::instrument::Devices;
use crate::rt::{self, Latch, Shortfall};

/// A link that has just failed may be out of step, and each attempt opens it afresh.
const LIFT_ATTEMPTS: u32 = 3;
const LIFT_POLL: Duration = Duration::from_millis(1);
const RECONNECT_DEADLINE: Duration = Duration::from_secs(5);
const RECONNECT_POLL: Duration = Duration::from_millis(200);
/// About one cycle of the mains.
const LISTEN_MS: f64 = 20.0;

impl Run<'_> {
    /// The outputs are already stopped if there was a trip. The tip comes up before anything slow is done.
    pub(super) fn finish(mut self) -> Outcome {
        let (now, cause) = (self.session.sample_now(), self.latch.cause());
        let mut tip = match (cause, *self.devices.free_air) {
            (Some(cause), _) => {
                self.supervisor.tripped(cause.fault);
                lift(&mut self.devices)
            }
            _ if self.devices.motion.is_none() => TipPosition::NotOurs,
            // The last lift was measured, and the tip has been guarded since.
            (None, Some(free_air)) if free_air.proven => TipPosition::Up,
            (None, _) => TipPosition::Retracted,
        };
        self.session.linger();
        let closed = self.session.close();
        let first_sample = std::mem::replace(self.devices.sample_count, self.session.monitored());
        // The device may be back under another name, or on a server that has restarted.
        let outputs_zeroed = closed.outputs_zeroed || (!closed.wedged && zero_again(&mut self.devices));
        self.collect();
        self.catch_up();
        let lifted = cause.is_some() && tip == TipPosition::Retracted;
        let cause = self.latch.cause();
        self.report(cause.and_then(|cause| cause.sample).unwrap_or(now));
        // When the vibration or a stepped feed fails, the force is gone before its driver can say why.
        let mut fault = cause.map(|cause| cause.fault);
        if fault.is_some_and(|fault| fault.kind == FaultKind::ForceLow)
            && let Some(root) = closed.earlier_fault.map(DeviceError::from).or(self.silent_stage)
        {
            (fault, self.detail) = (Some(root.fault), root.detail);
        }
        if let Some(free_air) = self.devices.free_air {
            free_air.proven &= fault.is_none_or(|fault| fault.kind != FaultKind::UnexpectedContact);
        }
        if lifted && outputs_zeroed && !closed.wedged {
            tip = measure(&mut self.devices).unwrap_or(tip);
        }
        // A vibrating tip shows a touch that is too light to show once it is still. Nothing has moved since.
        if let Some(offset_v) = self.touched_v.filter(|_| tip == TipPosition::Retracted) {
            tip = TipPosition::Loaded { offset_v };
        }
        Outcome {
            fault,
            sample: cause.and_then(|cause| cause.sample).map(|sample| sample - first_sample),
            recording_shortfall: self.session.finish_recording(),
            detail: self.detail,
            outputs_zeroed,
            tip_up: tip.is_up(),
            tip,
            wedged: closed.wedged,
            samples_lost: closed.samples_lost,
            lag_max_ms: self.session.lag_max_ms(),
        }
    }
}

/// The way out where no session is left to close. Each step is tried whatever became of the other.
pub(super) fn last_resort(devices: &mut Devices<'_>, latch: &Arc<Latch>, detail: String) -> Outcome {
    let (mut outputs_zeroed, mut tip) = (false, TipPosition::Unknown);
    rt::guard(latch, "the DAQ's driver panicked", || outputs_zeroed = devices.daq.zero().is_ok());
    rt::guard(latch, "the stage's driver panicked", || tip = lift(devices));
    if tip == TipPosition::Retracted && outputs_zeroed {
        rt::guard(latch, "the DAQ's driver panicked", || tip = measure(devices).unwrap_or(tip));
    }
    Outcome {
        fault: latch.cause().map(|cause| cause.fault),
        sample: None,
        recording_shortfall: Shortfall::new(),
        detail,
        outputs_zeroed,
        tip_up: tip.is_up(),
        tip,
        wedged: false,
        samples_lost: 0,
        lag_max_ms: 0.0,
    }
}

/// Lifts the tip whatever the state of the latch, and gives the stage's own word on it.
fn lift(Devices { motion, clock, .. }: &mut Devices<'_>) -> TipPosition {
    let Some(motion) = motion else { return TipPosition::NotOurs };
    let attempt = |_| {
        let Ok(expected) = motion.start(Move::Lift) else { return false };
        let deadline = deadline(clock, expected);
        loop {
            let late = clock.now() > deadline;
            match motion.arrived() {
                Ok(false) if !late => clock.sleep(LIFT_POLL),
                answer => return answer == Ok(true),
            }
        }
    };
    if (0..LIFT_ATTEMPTS).any(attempt) { TipPosition::Retracted } else { TipPosition::Unknown }
}

/// Reads A-B afresh, since the stream that tripped may be the thing that failed. `None` if that cannot tell.
fn measure(devices: &mut Devices<'_>) -> Option<TipPosition> {
    let free_air = devices.free_air.as_mut()?;
    let (acquisition, block) = devices.daq.listen(&devices.settings.daq, LISTEN_MS).ok()?;
    Monitor::new(acquisition, 0).process(&block.a_b, &block.c_d, |_| {}).ok()?;
    let a_b_v = block.a_b.iter().copied().map(f64::from).sum::<f64>() / block.a_b.len() as f64;
    Some(free_air.judge(a_b_v, devices.settings.contact_v, devices.clock.now()))
}

/// Keeps trying for a few seconds. An idle daemon goes on trying after that.
fn zero_again(devices: &mut Devices<'_>) -> bool {
    let deadline = devices.clock.now() + RECONNECT_DEADLINE;
    while devices.daq.zero().is_err() {
        if devices.clock.now() > deadline {
            return false;
        }
        devices.pulse.beat();
        devices.clock.sleep(RECONNECT_POLL);
    }
    true
}
