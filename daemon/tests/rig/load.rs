//! The load loop that the stage drivers share, in simulated time.

use std::sync::mpsc;
use std::time::Duration;

use nanomill::sequencer::Phase;
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::{Motion, Move, Veto};
use nanomill_hal::sim::{SimFault, SimRig};
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::planning::pattern::Point;

use crate::bench::Bench;

const RIG: &str = "[motion]\ndriver = 'simulated-stage'\nz_up_um = 0\nz_down_um = 1\n\
                   sensitivity_v_nm = 0.0096\nspring_n_m = 48";

/// The true load's largest departure from the setpoint along a 5 µm trench, in percent.
fn load_error_percent(seed: u64, setpoint_nn: f64, uphill: bool, hold_load: bool) -> f64 {
    let mut bench =
        Bench::on(&format!("{RIG}\nhold_load = {hold_load}"), seed, 1.0, 1.0, &[], Clock::stepped());
    let (from_um, to_um) = if uphill { (0, 5) } else { (5, 0) };
    let text = format!(
        "name = 'tilt'\nprofile = 'pmma-heavy'\n\
         process = {{ setpoint_nn = {setpoint_nn}, amplitude_mv = 45, feed_um_s = 1.85 }}\n\
         pattern = {{ kind = 'polyline', points_um = [[{from_um}, 0], [{to_um}, 0]] }}"
    );
    bench.plan = JobFiles::alone(Source::new("job", text)).plan(&bench.machine.rig).unwrap().plan;
    assert_eq!(bench.plan.cuts[0].start().x_um, f64::from(from_um));
    bench.machine.mount(&bench.plan, 0);
    let (sim, mut errors) = (bench.sim.clone(), Vec::new());
    let (outcome, _) = bench.run(|view| {
        if view.phase == Phase::Cut {
            errors.push(100.0 * (sim.pose().load_nn / setpoint_nn - 1.0).abs());
        }
    });
    assert!(!hold_load || outcome.fault.is_none(), "{outcome:?}");
    errors.into_iter().reduce(f64::max).unwrap()
}

#[test]
fn on_a_tilted_part_the_loop_holds_the_load_and_without_it_the_load_runs_away() {
    let errors = |setpoint_nn: f64, hold_load| {
        let mut errors: Vec<f64> =
            (0..20).map(|seed| load_error_percent(seed, setpoint_nn, seed % 2 == 0, hold_load)).collect();
        errors.sort_by(f64::total_cmp);
        let [least, median, most] = [errors[0], errors[10], errors[19]];
        println!("{setpoint_nn} nN, loop {hold_load}: {least:.2} to {most:.2} %, median {median:.2} %");
        least..=most
    };
    assert!(*errors(2000.0, true).end() < 2.0);
    assert!(*errors(2000.0, false).start() > 15.0);
    // No loop can tell the photodiode's drift from load, so at a light load the same 40 nN is a larger share.
    assert!(errors(622.5, true).end() / 100.0 * 622.5 < 40.0);
}

/// Notes Z at each of the sequencer's ticks.
struct Traced(Box<dyn Motion>, SimRig, mpsc::Sender<f64>);

impl Motion for Traced {
    fn identify(&mut self) -> Result<String, DeviceError> {
        self.0.identify()
    }

    fn prepare(&mut self, veto: Veto) -> Result<(), DeviceError> {
        self.0.prepare(veto)
    }

    fn tick(&mut self, a_b_v: Option<f64>) -> Result<(), DeviceError> {
        self.2.send(self.1.z_um().unwrap_or(0.0)).unwrap();
        self.0.tick(a_b_v)
    }

    fn start(&mut self, step: Move) -> Result<Duration, DeviceError> {
        self.0.start(step)
    }

    fn arrived(&mut self) -> Result<bool, DeviceError> {
        self.0.arrived()
    }

    fn position(&mut self) -> Result<Point, DeviceError> {
        self.0.position()
    }

    fn pull_off_nn(&mut self) -> Option<f64> {
        self.0.pull_off_nn()
    }
}

#[test]
fn an_approach_stands_still_while_the_daq_is_silent() {
    let (mut bench, (sender, trace)) = (Bench::on(RIG, 0, 1.0, 1.0, &[], Clock::stepped()), mpsc::channel());
    let stage = bench.machine.motion.take().unwrap();
    bench.machine.motion = Some(Box::new(Traced(stage, bench.sim.clone(), sender)));
    bench.sim.strike(SimFault::DaqStall, Duration::from_millis(750));
    let (outcome, _) = bench.run(|_| {});
    assert_eq!(outcome.fault.map(|fault| fault.kind), Some(FaultKind::SignalLost));
    bench.assert_safe(&outcome);
    let z_um: Vec<f64> = trace.try_iter().collect();
    let last = &z_um[z_um.len() - 5..];
    assert!(last[0] > 0.01 && last.iter().all(|um| *um == last[0]), "{last:?}");
}
