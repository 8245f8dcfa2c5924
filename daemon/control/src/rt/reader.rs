//! Moves each block from the DAQ into the monitor's rings, and does nothing else.
//!
//! A call to the device can take longer than a block. Whenever the reader is behind, it takes all that has come at once.

use std::sync::Arc;
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::daq::{Block, Input, StreamSettings};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};

use super::shared::Shared;

/// TTL's thresholds.
const GATE_HIGH_V: f32 = 2.0;
const GATE_LOW_V: f32 = 0.8;

pub(super) struct Reader {
    shared: Arc<Shared>,
    input: Box<dyn Input>,
    block: Block,
    block_samples: usize,
    /// How many samples are thought to be waiting in the device, and when the last read ended.
    backlog: f64,
    read_at: Duration,
    rings: [HeapProd<f32>; 2],
    /// The gate's level, where one is wired.
    gate: Option<bool>,
    total: u64,
}

impl Reader {
    pub fn new(
        shared: Arc<Shared>,
        input: Box<dyn Input>,
        rings: [HeapProd<f32>; 2],
        settings: &StreamSettings,
    ) -> Self {
        // It is shortened for each read, and never grows past this.
        let block = Block::new(settings.samples(settings.lead_ms));
        let (block_samples, gate) = (settings.samples(settings.block_ms), settings.gated.then_some(false));
        Self {
            shared,
            input,
            block,
            block_samples,
            backlog: 0.0,
            read_at: Duration::ZERO,
            rings,
            gate,
            total: 0,
        }
    }

    pub fn start(&mut self) -> Result<(), DeviceError> {
        self.input.start()?;
        self.read_at = self.shared.clock.now();
        self.shared.note_arrival(0, 0);
        Ok(())
    }

    fn fetch(&mut self) -> Result<usize, Fault> {
        let (block, behind) = (self.block_samples as f64, self.backlog >= self.block_samples as f64);
        // A server pads its answer to the size that was asked for, so that is kept near what is expected.
        let room = if behind { 2 * (self.backlog as usize + self.block_samples) } else { self.block_samples };
        let Block { a_b, c_d, gate } = &mut self.block;
        let room = room.min(a_b.capacity());
        [a_b, c_d, gate].into_iter().for_each(|samples| samples.resize(room, 0.0));
        let len = if behind { self.input.drain(&mut self.block) } else { self.input.read(&mut self.block) }?;

        let now = self.shared.clock.now();
        let taken =
            (now - std::mem::replace(&mut self.read_at, now)).as_secs_f64() * self.shared.acquisition.rate_hz;
        let unread = (self.backlog + taken - len as f64).max(0.0);
        self.backlog = match behind {
            true if len == room => unread.max(block),
            // It is empty now, but as much again will have come by the next call if the link is that slow.
            true if taken >= block => taken,
            true => 0.0,
            false => unread,
        };
        Ok(len)
    }

    /// Waits for one block. Returns whether the stream can go on.
    pub fn step(&mut self) -> bool {
        self.read().map_err(|fault| self.shared.report(fault)).is_ok()
    }

    fn read(&mut self) -> Result<(), Fault> {
        let len = self.fetch()?;
        if self.rings.iter().any(|ring| ring.vacant_len() < len) {
            let fault = Fault::new(FaultKind::SamplesLost, "the monitor fell behind and its ring filled");
            return Err(fault.with(len as f64, 0.0, "samples"));
        }
        self.find_gate_edges(len)?;
        if len > 0 {
            self.total += len as u64;
            self.shared.note_arrival(self.total, len);
        }
        for (ring, samples) in self.rings.iter_mut().zip([&self.block.a_b, &self.block.c_d]) {
            ring.push_slice(&samples[..len]);
        }
        Ok(())
    }

    /// Before the samples are pushed, so that the watcher never passes an edge that it has not been told of.
    fn find_gate_edges(&mut self, len: usize) -> Result<(), Fault> {
        let Some(open) = &mut self.gate else { return Ok(()) };
        for (sample, volts) in (self.shared.first_sample + self.total..).zip(&self.block.gate[..len]) {
            if if *open { *volts < GATE_LOW_V } else { *volts > GATE_HIGH_V } {
                *open = !*open;
                let chatter = |_| {
                    Fault::new(
                        FaultKind::DeviceSetting,
                        "the gate input chatters, so it is floating or miswired",
                    )
                };
                self.shared.gate_edges.push((sample, *open)).map_err(chatter)?;
            }
        }
        Ok(())
    }
}
