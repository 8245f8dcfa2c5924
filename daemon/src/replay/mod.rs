//! Runs the monitor over a log, as it would have run live.

mod script;

use std::ops::{ControlFlow, Range};

use nanomill_formats::log::{Chunk, Log, LogError};
use nanomill_models::monitor::fault::{Fault, FaultKind, Trip};
use nanomill_models::monitor::{Command, CutStage, Finding, Monitor, TurnView};
use nanomill_models::planning::course::Dispatch;
use nanomill_models::rig::wiring::INPUT_RANGES_V;

pub use script::{Choices, Script};

#[derive(Debug, Clone, Default)]
pub struct Report {
    /// Its sample counts from the log's first.
    pub trip: Option<Trip>,
    pub cuts: u64,
    pub cut_um: f64,
    pub cutting_s: f64,
    pub samples: u64,
    pub samples_lost: u64,
    /// The mean over the steady turns.
    pub lateral_peak_v: Option<f64>,
}

struct Player<'a> {
    script: &'a Script<'a>,
    monitor: Monitor,
    next_command: usize,
    tally: Tally,
    /// Where the cuts are found afresh: the number of the one that is looked for, and its stretches.
    sought: Option<(u64, Dispatch)>,
}

#[derive(Default)]
struct Tally {
    cuts: u64,
    /// The stretches of the present cut, some of them still to come, and the samples fed in earlier cuts.
    feeding: Vec<Range<u64>>,
    fed: u64,
    cut_um: f64,
    steady_turns: f64,
    lateral_sum_v: f64,
    /// The levels of the last turn, which tell a clipped input from a frozen one.
    levels_v: [f64; 2],
}

impl Tally {
    fn feed(&mut self, samples: &Range<u64>) {
        // A change of feed takes over from the stretches that were still to come.
        self.feeding
            .iter_mut()
            .rev()
            .take_while(|last| last.end > samples.start)
            .for_each(|last| last.end = samples.start);
        self.feeding.push(samples.clone());
    }

    fn end_feed(&mut self, sample: u64, script: &Script<'_>) {
        for Range { start, end } in self.feeding.drain(..) {
            let samples = sample.min(end).saturating_sub(start);
            self.fed += samples;
            self.cut_um += samples as f64 / script.setup.acquisition.rate_hz * script.feed_um_s(self.cuts);
        }
    }

    fn observe(&mut self, TurnView { turn, finding, .. }: TurnView<'_>, script: &Script<'_>) {
        self.levels_v = [turn.a_b.mean_v, turn.c_d.mean_v];
        if turn.stage == CutStage::Steady {
            self.steady_turns += 1.0;
            self.lateral_sum_v += turn.force.lateral_v;
        }
        match finding {
            Some(Finding::Began { sample }) => self.feed(&(sample..u64::MAX)),
            Some(Finding::FalseStart) => self.feeding.clear(),
            Some(Finding::Ended { sample, .. }) => {
                self.end_feed(sample, script);
                self.cuts += 1;
            }
            None => {}
        }
    }
}

impl Player<'_> {
    fn obey_due(&mut self) {
        let position = self.monitor.position();
        while let Some((_, command)) =
            self.script.commands.get(self.next_command).filter(|(sample, _)| *sample <= position)
        {
            match command {
                Command::Feed(samples) => self.tally.feed(samples),
                Command::Stretch(stretch) if self.script.setup.companion.is_none() => {
                    self.tally.feed(&stretch.samples)
                }
                // A scan lifts too, but has fed nothing.
                Command::Lift { sample } if !self.tally.feeding.is_empty() => {
                    self.tally.end_feed(*sample, self.script);
                    self.tally.cuts += 1;
                }
                _ => {}
            }
            self.monitor.obey(command.clone());
            self.next_command += 1;
        }
        let number = self.tally.cuts;
        if self.sought.as_ref().is_none_or(|(sought, _)| *sought != number)
            && let Some((command, stretches)) = self.script.expectation(number)
        {
            self.monitor.obey(command);
            self.sought = Some((number, stretches));
        }
        let into_cut = self.tally.feeding.first().map_or(0, |cut| position.saturating_sub(cut.start));
        for stretch in self.sought.as_mut().map_or(&[][..], |(_, stretches)| stretches.due(into_cut)) {
            self.monitor.obey(Command::Stretch(stretch.clone()));
        }
    }

    fn play(
        &mut self,
        mut a_b: &[f32],
        mut c_d: &[f32],
        observe: &mut impl FnMut(TurnView<'_>),
    ) -> Result<(), Trip> {
        while !a_b.is_empty() {
            self.obey_due();
            let position = self.monitor.position();
            if let Some((_, missing)) = self.script.gap.filter(|(sample, _)| *sample <= position) {
                return Err(lost(missing, position));
            }
            // Short runs, so that the next cut's limits are in place before it can begin.
            let stops = [
                self.script.commands.get(self.next_command).map(|next| next.0),
                self.script.gap.map(|gap| gap.0),
            ];
            let len = stops
                .into_iter()
                .flatten()
                .map(|stop| stop - position)
                .fold(self.script.setup.acquisition.samples(10.0), u64::min);
            let len = a_b.len().min(len as usize);
            self.monitor.process(&a_b[..len], &c_d[..len], |view| {
                self.tally.observe(view, self.script);
                observe(view);
            })?;
            (a_b, c_d) = (&a_b[len..], &c_d[len..]);
        }
        Ok(())
    }
}

fn lost(missing: u64, sample: u64) -> Trip {
    Trip {
        fault: Fault::new(FaultKind::SamplesLost, "the log has a gap").with(missing as f64, 0.0, "samples"),
        sample,
    }
}

/// A log does not say what its input range was, but a signal that is stuck at the end of one has saturated.
fn name_clipping(trip: Trip, levels_v: [f64; 2]) -> Trip {
    let level_v = levels_v[usize::from(trip.fault.cause.starts_with("C-D"))].abs();
    match INPUT_RANGES_V.into_iter().find(|range_v| (0.999..1.06).contains(&(level_v / range_v))) {
        Some(range_v) if trip.fault.kind == FaultKind::SignalFrozen => Trip {
            fault: Fault::new(FaultKind::SignalSaturated, "an input stuck at the end of a range")
                .with(level_v, range_v, "V"),
            ..trip
        },
        _ => trip,
    }
}

/// Stops at the first trip, as a rig would.
pub fn replay(log: &mut Log, script: &Script<'_>) -> Result<Report, LogError> {
    replay_observed(log, script, |_| {})
}

/// The same, and it shows each turn to `observe`.
pub fn replay_observed(
    log: &mut Log,
    script: &Script<'_>,
    mut observe: impl FnMut(TurnView<'_>),
) -> Result<Report, LogError> {
    let mut player = Player {
        script,
        monitor: script.setup.monitor(),
        next_command: 0,
        tally: Tally::default(),
        sought: None,
    };
    let (mut trip, mut skip, mut blocks) = (None, script.skip_samples, [Vec::new(), Vec::new()]);
    log.stream(&script.channels.map(|(index, _)| index), |chunk| {
        let played = match chunk {
            Chunk::Gap { missing } => Err(lost(missing, player.monitor.position())),
            Chunk::Samples(channels) => {
                let skipped = skip.min(channels[0].len() as u64);
                skip -= skipped;
                for ((block, samples), (_, volts)) in blocks.iter_mut().zip(channels).zip(script.channels) {
                    block.clear();
                    block.extend(samples[skipped as usize..].iter().map(|sample| (sample * volts) as f32));
                }
                player.play(&blocks[0], &blocks[1], &mut observe)
            }
        };
        trip = played.err();
        if trip.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;

    let (end, mut tally) = (trip.map_or(player.monitor.position(), |trip| trip.sample), player.tally);
    tally.end_feed(end, script);
    let no_cut =
        Trip { fault: Fault::new(FaultKind::CutMissing, "no cut was found in the log"), sample: end };
    let trip = trip
        .map(|trip| if script.ranges_known { trip } else { name_clipping(trip, tally.levels_v) })
        .or((tally.fed == 0).then_some(no_cut));
    Ok(Report {
        samples_lost: trip
            .filter(|trip| trip.fault.kind == FaultKind::SamplesLost)
            .and_then(|trip| trip.fault.evidence)
            .map_or(0, |lost| lost.measured as u64),
        trip: trip.map(|trip| Trip { sample: trip.sample - script.origin, ..trip }),
        cuts: tally.cuts,
        cut_um: tally.cut_um,
        cutting_s: tally.fed as f64 / script.setup.acquisition.rate_hz,
        samples: end - script.setup.first_sample,
        lateral_peak_v: (tally.steady_turns > 0.0).then(|| tally.lateral_sum_v / tally.steady_turns),
    })
}
