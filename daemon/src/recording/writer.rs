//! Empties the tap's rings into TDMS segments.

use std::io::Write;

use nanomill_formats::tdms_writer::Property::{Number, Text};
use nanomill_formats::tdms_writer::Segment;
use nanomill_models::monitor::{Acquisition, Setup, Turn};
use ringbuf::traits::{Consumer, Observer};
use serde_json::json;

use nanomill_control::rt::{Cause, Note, RecordingRequest as Request, Shortfall, Tapped};

use super::numbering::Numbering;

/// The version of the layout below. In version 1 the chip was another measure, in the turns and in the limits.
pub const FORMAT: u32 = 2;
const EXCERPT_PIECE: usize = 1 << 15;

/// Groups, channels and properties that `replay` looks for.
pub mod names {
    pub const RAW: &str = "Raw";
    pub const TRIP: &str = "Trip";
    pub const TURNS: &str = "Turns";
    pub const COMMANDS: &str = "Commands";
    pub const GAPS: &str = "Gaps";
    pub const CHANNELS: [&str; 2] = ["a_b", "c_d"];
    pub const FORMAT: &str = "nanomill_format";
    pub const SETUP: &str = "monitor_setup";
    pub const START_TIME: &str = "start_time";
    pub const JOB_FILE: &str = "job_file";
    pub const FIRST_CUT: &str = "first_cut";
    pub const CUT_ENDED: &str = "last_cut_ended";
}

type Column = (&'static str, &'static str, fn(&Turn, &Acquisition) -> f64);

const COLUMNS: [Column; 14] = [
    ("lateral_force", "V", |turn, _| turn.force.lateral_v),
    ("normal_force", "V", |turn, _| turn.force.normal_v),
    ("a_b_peak", "V", |turn, _| turn.a_b.peak_v(turn.baseline.normal_v)),
    ("a_b_peak_to_peak", "V", |turn, _| turn.a_b.peak_to_peak_v()),
    ("a_b_variance", "V2", |turn, _| turn.a_b.variance_v2),
    ("a_b_amplitude", "V", |turn, _| turn.a_b.amplitude_v()),
    ("a_b_phase", "deg", |turn, acquisition| acquisition.phases_rad(turn).0.to_degrees()),
    ("c_d_peak", "V", |turn, _| turn.c_d.peak_v(turn.baseline.lateral_v)),
    ("c_d_peak_to_peak", "V", |turn, _| turn.c_d.peak_to_peak_v()),
    ("c_d_variance", "V2", |turn, _| turn.c_d.variance_v2),
    ("c_d_amplitude", "V", |turn, _| turn.c_d.amplitude_v()),
    ("c_d_phase", "deg", |turn, acquisition| acquisition.phases_rad(turn).1.to_degrees()),
    ("lateral_chip", "V", |turn, _| turn.chip.lateral_v),
    ("normal_chip", "V", |turn, _| turn.chip.normal_v),
];
/// Those, the time, the stage and the cut.
pub(super) const TURN_BYTES: f64 = 4.0 * COLUMNS.len() as f64 + 13.0;

pub struct Writer {
    request: Request,
    setup: Setup,
    tapped: Tapped,
    bytes: u64,
    notes: u64,
    gaps: u64,
    last_cut_ended: u64,
    numbering: Numbering,
    /// Set once the routine data have stopped. The trip's excerpt is still tried.
    full: bool,
    /// After a failed write the file ends in a torn segment, and nothing more can follow it.
    failure: Option<String>,
}

impl Writer {
    pub(super) fn new(request: Request, setup: Setup, tapped: Tapped) -> Self {
        let cuts_done = request.properties.iter().find(|(name, _)| *name == names::FIRST_CUT);
        Self {
            numbering: Numbering::after(cuts_done.and_then(|(_, count)| count.parse().ok()).unwrap_or(0)),
            request,
            last_cut_ended: setup.first_sample,
            setup,
            tapped,
            bytes: 0,
            notes: 0,
            gaps: 0,
            full: false,
            failure: None,
        }
    }

    fn write(&mut self, segment: Segment) {
        if self.failure.is_none() && !segment.is_empty() {
            let bytes = segment.into_bytes();
            self.bytes += bytes.len() as u64;
            self.failure =
                self.request.file.write_all(&bytes).err().map(|error| format!("it ends early: {error}"));
        }
    }

    fn header(&self) -> Segment {
        let (format, setup) = (FORMAT.to_string(), json!(self.setup).to_string());
        let mut properties = vec![(names::FORMAT, Text(&format)), (names::SETUP, Text(&setup))];
        properties.extend([
            ("rate_hz", Number(self.setup.acquisition.rate_hz)),
            ("frequency_hz", Number(self.setup.acquisition.drive_hz)),
        ]);
        properties.extend(self.request.properties.iter().map(|(name, value)| (*name, Text(value))));
        let mut segment = Segment::default();
        segment.describe(&[], &properties);
        segment.describe(&[names::TURNS], &[("stages", Text("1 baseline, 2 entry, 3 steady, 4 exit"))]);
        self.tapped.raw.iter().for_each(|_| segment.describe(&[names::RAW], &[]));
        segment
    }

    fn seconds(&self, sample: u64) -> f64 {
        (sample - self.setup.first_sample) as f64 / self.setup.acquisition.rate_hz
    }

    fn signal(&self, segment: &mut Segment, path: [&str; 2], start_s: f64, samples: Vec<f32>) {
        let step_s = 1.0 / self.setup.acquisition.rate_hz;
        segment.channel(
            path,
            samples.into_iter(),
            &[
                ("unit_string", Text("V")),
                ("wf_increment", Number(step_s)),
                ("wf_start_offset", Number(start_s)),
            ],
        );
    }

    pub(super) fn drain(&mut self) {
        if self.bytes == 0 {
            self.write(self.header());
        }
        // Samples first, so that every note which bears on them is in the same segment or an earlier one.
        let waiting = self.tapped.raw.iter().flatten().map(Observer::occupied_len).min().unwrap_or(0);
        let raw: Vec<Vec<f32>> = self
            .tapped
            .raw
            .iter_mut()
            .flatten()
            .map(|ring| ring.pop_iter().take(waiting).collect())
            .collect();
        let waiting_turns = self.tapped.turns.occupied_len();
        let turns: Vec<Turn> = self.tapped.turns.pop_iter().take(waiting_turns).collect();

        let mut segment = Segment::default();
        self.add_notes(&mut segment);
        self.full |= self.bytes >= self.request.max_bytes;
        for (name, samples) in names::CHANNELS.into_iter().zip(raw).filter(|_| waiting > 0 && !self.full) {
            self.signal(&mut segment, [names::RAW, name], 0.0, samples);
        }
        if !turns.is_empty() && !self.full {
            let times_s = turns.iter().map(|turn| self.seconds(turn.samples.end));
            segment.channel([names::TURNS, "time"], times_s, &[("unit_string", Text("s"))]);
            segment.channel([names::TURNS, "stage"], turns.iter().map(|turn| turn.stage as u8), &[]);
            let cuts: Vec<f32> =
                turns.iter().map(|turn| self.numbering.at(turn.samples.end) as f32).collect();
            segment.channel([names::TURNS, "cut"], cuts.into_iter(), &[]);
            for (name, unit, value) in COLUMNS {
                let values = turns.iter().map(|turn| value(turn, &self.setup.acquisition) as f32);
                segment.channel([names::TURNS, name], values, &[("unit_string", Text(unit))]);
            }
        }
        self.write(segment);
    }

    fn add_notes(&mut self, segment: &mut Segment) {
        let (mut commands, mut gaps) = (Vec::new(), Vec::new());
        while let Some(note) = self.tapped.notes.try_pop() {
            self.notes += 1;
            let (group, samples) = match note {
                Note::Command(sample, command) => {
                    self.numbering.hear(sample, &command);
                    commands.push((self.notes.to_string(), json!((sample, command)).to_string()));
                    continue;
                }
                Note::CutEnded(sample) => {
                    self.last_cut_ended = sample;
                    continue;
                }
                Note::RawGap(samples) => (names::RAW, samples),
                Note::TurnGap(samples) => (names::TURNS, samples),
            };
            self.gaps += 1;
            let gap = json!({ "group": group, "from_s": self.seconds(samples.start), "to_s": self.seconds(samples.end) });
            gaps.push((self.notes.to_string(), gap.to_string()));
        }
        for (group, notes) in
            [(names::COMMANDS, commands), (names::GAPS, gaps)].iter().filter(|(_, notes)| !notes.is_empty())
        {
            segment.describe(
                &[group],
                &notes.iter().map(|(name, text)| (name.as_str(), Text(text))).collect::<Vec<_>>(),
            );
        }
    }

    pub(super) fn finish(mut self, cause: Option<Cause>) -> Shortfall {
        self.drain();
        if let Some((cause, mut excerpt)) = cause.zip(self.tapped.excerpt.pop()) {
            excerpt.align(&self.setup);
            let start_s = self.seconds(excerpt.first_sample);
            let (mut segment, ended) = (Segment::default(), self.last_cut_ended.to_string());
            let mut properties = vec![
                ("kind", Text(cause.fault.kind.into())),
                ("cause", Text(cause.fault.cause)),
                (names::CUT_ENDED, Text(&ended)),
            ];
            properties.extend(cause.sample.map(|sample| ("at_s", Number(self.seconds(sample)))));
            segment.describe(&[names::TRIP], &properties);
            // In pieces, so that a trip needs no second copy of it.
            loop {
                for (name, ring) in names::CHANNELS
                    .into_iter()
                    .zip(&mut excerpt.channels)
                    .filter(|(_, ring)| !ring.is_empty())
                {
                    let piece = ring.pop_iter().take(EXCERPT_PIECE).collect();
                    self.signal(&mut segment, [names::TRIP, name], start_s, piece);
                }
                if segment.is_empty() {
                    break;
                }
                self.write(std::mem::take(&mut segment));
            }
        }
        _ = self.request.file.flush();
        let gaps = (self.gaps > 0).then(|| format!("a slow disk left {} gaps in it", self.gaps));
        let full = self.full.then(|| "it ends early, at recording.max_total_gb".to_owned());
        [self.failure, full, gaps].into_iter().flatten().collect::<Vec<_>>().join(", and ")
    }
}
