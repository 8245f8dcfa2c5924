//! Keeps the DAQ's output queue topped up.
//!
//! Deadline: one lead. It writes no further than that past the last *judged* sample, so if the reader or
//! the monitor dies, the vibration runs out by itself. A function generator has no queue to run out, and is
//! told only the envelope.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use nanomill_hal::daq::Output;
use nanomill_models::monitor::fault::Fault;
use nanomill_models::rig::waveform::{Drive, Oscillator};

use super::shared::{Answer, DriveCommand, Shared};

/// A write is made once this share of the lead is missing. It then makes up all of it, since a call can be slow.
pub(super) const WRITES_PER_LEAD: u32 = 8;

/// The least time between two edges of the heartbeat.
const HEARTBEAT_MS: f64 = 20.0;

pub(super) struct Generator {
    shared: Arc<Shared>,
    output: Box<dyn Output>,
    oscillator: Oscillator,
    lead_samples: u64,
    block: Vec<Drive>,
    /// The part of `block` that the device has not taken yet.
    unwritten: Range<usize>,
    /// The last judged sample when the heartbeat was last toggled.
    pulsed_at: u64,
    /// Whether it may raise the interlock and beat the heartbeat.
    drives: bool,
}

impl Generator {
    pub fn new(
        shared: Arc<Shared>,
        output: Box<dyn Output>,
        oscillator: Oscillator,
        lead_samples: usize,
        drives: bool,
    ) -> Self {
        let block = vec![Drive::default(); lead_samples];
        Self {
            pulsed_at: shared.first_sample,
            drives,
            shared,
            output,
            oscillator,
            lead_samples: lead_samples as u64,
            block,
            unwritten: 0..0,
        }
    }

    pub fn step(&mut self) {
        while let Some(command) = self.shared.drive_commands.pop() {
            let sample = match command {
                DriveCommand::Ramp { amplitude_mv, not_before } => {
                    self.oscillator.ramp_to(amplitude_mv, not_before)
                }
                DriveCommand::Park => self.oscillator.park(),
            };
            let delay_ms = self.output.own_clock().map_or(0.0, |delay| 1000.0 * delay.as_secs_f64());
            self.shared
                .answers
                .force_push(Answer::Settles { sample: sample + self.shared.acquisition.samples(delay_ms) });
        }
        let monitored = self.shared.monitored.load(Ordering::Acquire);
        let played = match self.output.own_clock() {
            Some(_) if self.drives => self.output.follow(self.oscillator.envelope(monitored)),
            _ => Ok(()),
        };
        if let Err(fault) = played
            .and_then(|()| self.write(monitored + self.lead_samples))
            .and_then(|()| self.pulse(monitored))
        {
            self.shared.report(fault);
        }
    }

    fn write(&mut self, horizon: u64) -> Result<(), Fault> {
        while !self.shared.latch.is_tripped() {
            if self.unwritten.is_empty() {
                let missing = horizon.saturating_sub(self.oscillator.position()).min(self.lead_samples);
                if missing <= self.lead_samples / u64::from(WRITES_PER_LEAD) {
                    break;
                }
                self.unwritten = 0..missing as usize;
                self.oscillator.fill(&mut self.block[self.unwritten.clone()]);
            }
            match self.output.write(&self.block[self.unwritten.clone()])? {
                0 => break,
                written => self.unwritten.start += written,
            }
        }
        Ok(())
    }

    /// Paced by judged samples, so the heartbeat stops if any of the three threads does.
    fn pulse(&mut self, monitored: u64) -> Result<(), Fault> {
        if monitored < self.pulsed_at + self.shared.acquisition.samples(HEARTBEAT_MS)
            || self.shared.latch.is_tripped()
            || !self.drives
        {
            return Ok(());
        }
        self.pulsed_at = monitored;
        self.output.pulse()
    }
}
