//! A DAQ that plays a take back in real time, and notes when it is told to stop.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use nanomill_hal::DeviceError;
use nanomill_hal::daq::{Block, Cutoff, Daq, Input, Output, StreamSettings, Streams};
use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::Fault;
use nanomill_models::rig::waveform::Drive;

use super::Take;

#[derive(Clone, Copy)]
pub(super) struct Script {
    /// The first sample of a block.
    pub cut_from: u64,
    /// From this sample on, the lateral force is `factor` times as large.
    pub fault_from: u64,
    pub factor: f32,
}

/// One run's script, and its timings.
pub(super) struct Cue {
    take: Arc<Take>,
    script: Script,
    started: OnceLock<Instant>,
    pub stopped: OnceLock<Instant>,
}

impl Cue {
    pub fn new(take: &Arc<Take>, script: Script) -> Arc<Self> {
        Arc::new(Self { take: Arc::clone(take), script, started: OnceLock::new(), stopped: OnceLock::new() })
    }

    /// No sample comes until this is called.
    pub fn start(&self) {
        self.started.get_or_init(Instant::now);
    }

    /// When the device took, or will take, this sample.
    pub fn time_of(&self, sample: u64) -> Instant {
        *self.started.wait() + Duration::from_secs_f64(sample as f64 / self.take.acquisition.rate_hz)
    }
}

impl Cutoff for Cue {
    fn stop(&self) -> Result<(), Fault> {
        self.stopped.get_or_init(Instant::now);
        Ok(())
    }
}

pub(super) struct Playback {
    pub cue: Arc<Cue>,
    pub position: u64,
}

impl Daq for Playback {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        Ok(Vec::new())
    }

    fn listen(&mut self, _: &StreamSettings, _: f64) -> Result<(Acquisition, Block), DeviceError> {
        Ok((self.cue.take.acquisition, Block::new(0)))
    }

    fn zero(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let [input, output] = [(); 2].map(|()| Box::new(Self { cue: Arc::clone(&self.cue), position: 0 }));
        let cutoff = Arc::clone(&self.cue);
        Ok(Streams {
            acquisition: self.cue.take.acquisition,
            output_range_v: settings.output_range_v(),
            input,
            output,
            cutoff,
        })
    }
}

impl Output for Playback {
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault> {
        Ok(std::hint::black_box(block).len())
    }
}

impl Input for Playback {
    fn start(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }

    fn read(&mut self, block: &mut Block) -> Result<usize, Fault> {
        Ok(self.take(block, block.a_b.len()))
    }

    fn drain(&mut self, block: &mut Block) -> Result<usize, Fault> {
        let Take { acquisition, rig, .. } = &*self.cue.take;
        let waiting = self.cue.time_of(self.position).elapsed().as_secs_f64() * acquisition.rate_hz;
        let len = block.a_b.len().min(waiting as usize);
        // Whole blocks only, since a trip is timed from the end of its block.
        Ok(self.take(block, len - len % rig.daq.samples(rig.daq.block_ms)))
    }
}

impl Playback {
    fn take(&mut self, block: &mut Block, len: usize) -> usize {
        let (cue, Cue { take, script, .. }) = (&self.cue, &*self.cue);
        let (start, end) = (self.position, self.position + len as u64);
        std::thread::sleep(cue.time_of(end).saturating_duration_since(Instant::now()));
        let [quiet, healthy] =
            [script.cut_from, script.fault_from].map(|sample| (sample.clamp(start, end) - start) as usize);
        for (channel, samples) in [&mut block.a_b, &mut block.c_d].into_iter().enumerate() {
            copy_looped(&take.quiet[channel], start, &mut samples[..quiet]);
            copy_looped(&take.cut[channel], start + quiet as u64, &mut samples[quiet..len]);
            let still_v = take.quiet[channel][0];
            samples[healthy..len]
                .iter_mut()
                .for_each(|volts| *volts = still_v + script.factor * (*volts - still_v));
        }
        self.position = end;
        len
    }
}

fn copy_looped(source: &[f32], position: u64, samples: &mut [f32]) {
    let from = position as usize % source.len();
    let (before, after) = samples.split_at_mut(samples.len().min(source.len() - from));
    before.copy_from_slice(&source[from..from + before.len()]);
    after.chunks_mut(source.len()).for_each(|chunk| chunk.copy_from_slice(&source[..chunk.len()]));
}
