//! Moves each block from the DAQ into the monitor's rings, and does nothing else.

use std::sync::Arc;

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
        let block = Block::new(settings.samples(settings.block_ms));
        Self { shared, input, block, rings, gate: settings.gated.then_some(false), total: 0 }
    }

    pub fn start(&mut self) -> Result<(), DeviceError> {
        self.input.start()
    }

    /// Waits for one block. Returns whether the stream can go on.
    pub fn step(&mut self) -> bool {
        self.read().map_err(|fault| self.shared.report(fault)).is_ok()
    }

    fn read(&mut self) -> Result<(), Fault> {
        let len = self.input.read(&mut self.block)?;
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
