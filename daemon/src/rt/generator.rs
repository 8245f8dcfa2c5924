//! Keeps the DAQ's output queue topped up.
//!
//! Deadline: one lead. It writes no further than that past the last *judged* sample, so if the reader or
//! the monitor dies, the vibration runs out by itself.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use nanomill_hal::daq::Output;
use nanomill_models::fault::Fault;
use nanomill_models::waveform::{Drive, Oscillator};

use super::link::{DriveCommand, Event, Link};

/// The lead is written in this many pieces.
pub(super) const WRITES_PER_LEAD: u32 = 8;

/// The least time between two edges of the heartbeat.
const HEARTBEAT_MS: f64 = 20.0;

pub(super) struct Generator {
    link: Arc<Link>,
    output: Box<dyn Output>,
    oscillator: Oscillator,
    lead_samples: u64,
    block: Vec<Drive>,
    /// The part of `block` that the device has not taken yet.
    unwritten: Range<usize>,
    /// The last judged sample when the heartbeat was last toggled.
    pulsed_at: u64,
}

impl Generator {
    pub fn new(
        link: Arc<Link>,
        output: Box<dyn Output>,
        oscillator: Oscillator,
        lead_samples: usize,
    ) -> Self {
        let block = vec![Drive::default(); (lead_samples / WRITES_PER_LEAD as usize).max(1)];
        Self {
            pulsed_at: link.first_sample,
            link,
            output,
            oscillator,
            lead_samples: lead_samples as u64,
            block,
            unwritten: 0..0,
        }
    }

    pub fn step(&mut self) {
        while let Some(command) = self.link.drive_commands.pop() {
            let sample = match command {
                DriveCommand::Ramp { amplitude_mv, not_before } => {
                    self.oscillator.ramp_to(amplitude_mv, not_before)
                }
                DriveCommand::Park => self.oscillator.park(),
            };
            self.link.events.force_push(Event::Settles { sample });
        }
        let monitored = self.link.monitored.load(Ordering::Acquire);
        if let Err(fault) = self.write(monitored + self.lead_samples).and_then(|()| self.pulse(monitored)) {
            self.link.report(fault);
        }
    }

    fn write(&mut self, horizon: u64) -> Result<(), Fault> {
        while !self.link.latch.is_tripped() {
            if self.unwritten.is_empty() {
                if self.oscillator.position() + self.block.len() as u64 > horizon {
                    break;
                }
                self.oscillator.fill(&mut self.block);
                self.unwritten = 0..self.block.len();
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
        if monitored < self.pulsed_at + self.link.acquisition.samples(HEARTBEAT_MS)
            || self.link.latch.is_tripped()
        {
            return Ok(());
        }
        self.pulsed_at = monitored;
        self.output.pulse()
    }
}
