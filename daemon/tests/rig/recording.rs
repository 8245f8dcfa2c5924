use std::io::{self, Cursor, Write};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nanomill::recording::Request;
use nanomill_formats::log::{Chunk, Log};
use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::FaultKind;

use crate::bench::Bench;

/// Its third write takes longer than the recorder's rings can bridge.
#[derive(Clone, Default)]
struct SlowDisk(Arc<Mutex<Vec<Vec<u8>>>>);

impl Write for SlowDisk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.lock().unwrap().len() == 2 {
            std::thread::sleep(Duration::from_secs(3));
        }
        self.0.lock().unwrap().push(bytes.to_vec());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn seconds_in(log: &mut Log, group: &str) -> f64 {
    let (channel, mut samples) =
        (log.channels().iter().position(|channel| channel.group == group).unwrap(), 0);
    let count = |chunk: Chunk<'_>| {
        if let Chunk::Samples(values) = chunk {
            samples += values[0].len();
        }
        ControlFlow::Continue(())
    };
    log.stream(&[channel], count).unwrap();
    samples as f64 / 1e5
}

#[test]
fn a_slow_disk_costs_a_marked_gap_and_neither_a_monitored_sample_nor_the_trips_excerpt() {
    let (mut bench, disk) =
        (Bench::new(0, 1.0, 5.0, &["hard-spot@3.5".into()], Clock::monotonic()), SlowDisk::default());
    bench.recording = Some(Request {
        file: Box::new(disk.clone()),
        raw: true,
        max_bytes: u64::MAX,
        properties: Vec::new(),
    });
    let (outcome, reports) = bench.run(|_| {});
    assert_eq!((outcome.fault.unwrap().kind, outcome.samples_lost), (FaultKind::ForceHigh, 0));
    assert!(reports[0].stats.turns > 6900 && outcome.recording_shortfall.contains("gaps"), "{outcome:?}");

    let mut log = Log::open(Cursor::new(disk.0.lock().unwrap().concat())).unwrap();
    let gaps = log
        .text_properties("Gaps")
        .into_iter()
        .map(|(_, text)| serde_json::from_str::<serde_json::Value>(&text).unwrap());
    let missing_s: f64 = gaps
        .filter(|gap| gap["group"] == "Raw")
        .map(|gap| gap["to_s"].as_f64().unwrap() - gap["from_s"].as_f64().unwrap())
        .sum();
    assert!(missing_s > 0.5);
    let accounted_s = seconds_in(&mut log, "Raw") + missing_s;

    let (trip_s, start_s) = (
        outcome.sample.unwrap() as f64 / 1e5,
        log.channels().iter().find(|channel| channel.group == "Trip").unwrap().start_s,
    );
    let end_s = start_s + seconds_in(&mut log, "Trip");
    assert!(start_s <= trip_s - 1.0 && end_s >= trip_s + 0.1);
    assert!((0.0..0.1).contains(&(accounted_s - end_s + 1e-6)), "every sample is there or is marked");
}
