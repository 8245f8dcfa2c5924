//! The watcher's side of the recorder. It never waits: what does not fit the rings is dropped, and marked.

use std::ops::Range;
use std::sync::Arc;

use crossbeam::queue::ArrayQueue;
use nanomill_models::monitor::{Command, CutStage, Setup, Turn};
use ringbuf::traits::{Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// The disk may stall for this long before anything is dropped.
const RING_MS: f64 = 2000.0;
const BEFORE_TRIP_MS: f64 = 1000.0;
pub const AFTER_TRIP_MS: f64 = 200.0;
/// A trip is noticed at the end of a run of samples, which after a pause of the host can be long.
const LATE_MS: f64 = 300.0;
const NOTES: usize = 1024;

#[derive(Debug, Clone)]
#[allow(clippy::large_enum_variant, reason = "a real-time thread makes these, and it must not allocate")]
pub enum Note {
    /// And the count of the first sample that it bears on.
    Command(u64, Command),
    CutEnded(u64),
    RawGap(Range<u64>),
    TurnGap(Range<u64>),
}

/// The last samples of both channels, and the count of the first of them.
pub struct Excerpt {
    pub first_sample: u64,
    pub channels: [HeapRb<f32>; 2],
}

/// The recorder's side.
pub struct Tapped {
    pub raw: Option<[HeapCons<f32>; 2]>,
    pub turns: HeapCons<Turn>,
    pub notes: HeapCons<Note>,
    /// Filled when the tap is dropped.
    pub excerpt: Arc<ArrayQueue<Excerpt>>,
}

pub struct Tap {
    raw: Option<[HeapProd<f32>; 2]>,
    turns: HeapProd<Turn>,
    notes: HeapProd<Note>,
    raw_gap: Option<Range<u64>>,
    turn_gap: Option<Range<u64>>,
    /// Kept here, and not by the recorder, so that no state of the disk can lose it.
    excerpt: Option<Excerpt>,
    outbox: Arc<ArrayQueue<Excerpt>>,
    idle: bool,
    position: u64,
    after_trip: u64,
    until: Option<u64>,
}

pub fn tap(setup: &Setup, raw: bool) -> (Tap, Tapped) {
    let samples = |ms| setup.acquisition.samples(ms) as usize;
    let raw = raw.then(|| {
        let [(a_b_in, a_b_out), (c_d_in, c_d_out)] = [(); 2].map(|()| HeapRb::new(samples(RING_MS)).split());
        ([a_b_in, c_d_in], [a_b_out, c_d_out])
    });
    let ((raw_in, raw_out), outbox) = (raw.unzip(), Arc::new(ArrayQueue::new(1)));
    let (turns_in, turns_out) = HeapRb::new(setup.acquisition.turns(RING_MS) as usize).split();
    let (notes_in, notes_out) = HeapRb::new(NOTES).split();
    let channels = [(); 2].map(|()| HeapRb::new(samples(BEFORE_TRIP_MS + AFTER_TRIP_MS + LATE_MS)));
    let tap = Tap {
        raw: raw_in,
        turns: turns_in,
        notes: notes_in,
        raw_gap: None,
        turn_gap: None,
        excerpt: Some(Excerpt { first_sample: setup.first_sample, channels }),
        outbox: Arc::clone(&outbox),
        idle: true,
        position: setup.first_sample,
        after_trip: samples(AFTER_TRIP_MS) as u64,
        until: None,
    };
    (tap, Tapped { raw: raw_out, turns: turns_out, notes: notes_out, excerpt: outbox })
}

impl Tap {
    /// Two places are kept free for the gaps that are open when the tap is dropped.
    fn note(&mut self, note: Note) -> bool {
        self.notes.vacant_len() > 2 && self.notes.try_push(note).is_ok()
    }

    pub fn command(&mut self, command: &Command) {
        // Without it a replay would go wrong from here on, just as after lost samples.
        if !self.note(Note::Command(self.position, command.clone())) {
            self.raw_gap.get_or_insert(self.position..self.position);
        }
    }

    /// Turns between cuts are left out.
    pub fn turn(&mut self, turn: &Turn) {
        let was_idle = std::mem::replace(&mut self.idle, turn.stage == CutStage::Idle);
        if self.idle {
            _ = was_idle || self.note(Note::CutEnded(turn.samples.start));
            return;
        }
        if !self.turns.is_full() && self.turn_gap.clone().is_none_or(|gap| self.note(Note::TurnGap(gap))) {
            self.turn_gap = None;
            _ = self.turns.try_push(turn.clone());
        } else {
            self.turn_gap.get_or_insert(turn.samples.clone()).end = turn.samples.end;
        }
    }

    /// Call it after the samples have been judged.
    pub fn samples(&mut self, channels: [&[f32]; 2], tripped: bool) {
        let start = self.position;
        self.position += channels[0].len() as u64;
        if tripped {
            self.until.get_or_insert(self.position + self.after_trip);
        }
        if let Some(excerpt) = self.excerpt.as_mut().filter(|_| self.until.is_none_or(|until| start < until))
        {
            excerpt
                .channels
                .iter_mut()
                .zip(channels)
                .for_each(|(ring, samples)| ring.push_slice_overwrite(samples));
            excerpt.first_sample = self.position - excerpt.channels[0].occupied_len() as u64;
        }
        let Some(fits) =
            self.raw.as_ref().map(|rings| rings.iter().all(|ring| ring.vacant_len() >= channels[0].len()))
        else {
            return;
        };
        if fits && self.raw_gap.clone().is_none_or(|gap| self.note(Note::RawGap(gap))) {
            self.raw_gap = None;
            self.raw
                .iter_mut()
                .flatten()
                .zip(channels)
                .for_each(|(ring, samples)| _ = ring.push_slice(samples));
        } else {
            self.raw_gap.get_or_insert(start..start).end = self.position;
        }
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        let gaps = [self.raw_gap.take().map(Note::RawGap), self.turn_gap.take().map(Note::TurnGap)];
        self.notes.push_iter(gaps.into_iter().flatten());
        if let Some(excerpt) = self.excerpt.take() {
            self.outbox.force_push(excerpt);
        }
    }
}

impl Excerpt {
    /// Drops the oldest samples, so that it begins on a turn of the monitor's.
    pub fn align(&mut self, setup: &Setup) {
        let turn_len = (setup.acquisition.rate_hz / setup.acquisition.drive_hz).round() as u64;
        let start = setup.first_sample + (self.first_sample - setup.first_sample).next_multiple_of(turn_len);
        self.channels.iter_mut().for_each(|ring| _ = ring.skip((start - self.first_sample) as usize));
        self.first_sample = start;
    }
}
