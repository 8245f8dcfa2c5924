//! Moves each block from the DAQ into the monitor's rings, and does nothing else.

use std::sync::Arc;

use nanomill_hal::DeviceError;
use nanomill_hal::daq::Input;
use nanomill_models::fault::{Fault, FaultKind};
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};

use super::link::Link;

pub(super) struct Reader {
    link: Arc<Link>,
    input: Box<dyn Input>,
    a_b: (Vec<f32>, HeapProd<f32>),
    c_d: (Vec<f32>, HeapProd<f32>),
    total: u64,
}

impl Reader {
    pub fn new(
        link: Arc<Link>,
        input: Box<dyn Input>,
        rings: [HeapProd<f32>; 2],
        block_samples: usize,
    ) -> Self {
        let [a_b, c_d] = rings.map(|ring| (vec![0.0; block_samples], ring));
        Self { link, input, a_b, c_d, total: 0 }
    }

    pub fn start(&mut self) -> Result<(), DeviceError> {
        self.input.start()
    }

    /// Waits for one block. Returns whether the stream can go on.
    pub fn step(&mut self) -> bool {
        self.read().map_err(|fault| self.link.report(fault)).is_ok()
    }

    fn read(&mut self) -> Result<(), Fault> {
        let len = self.input.read(&mut self.a_b.0, &mut self.c_d.0)?;
        if len > self.a_b.1.vacant_len().min(self.c_d.1.vacant_len()) {
            let fault = Fault::new(FaultKind::SamplesLost, "the monitor fell behind and its ring filled");
            return Err(fault.with(len as f64, 0.0, "samples"));
        }
        if len > 0 {
            self.total += len as u64;
            self.link.note_arrival(self.total, len);
        }
        for (block, ring) in [&mut self.a_b, &mut self.c_d] {
            ring.push_slice(&block[..len]);
        }
        Ok(())
    }
}
