//! NI's TDMS.

mod lane;
mod layout;
mod metadata;
mod scaling;
mod survey;
mod value;
mod walker;

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::ops::ControlFlow;

use super::source::Source;
use super::{Chunk, LogError, Result, Sink, Summary, Until, block_rows};
use lane::{Lane, Member};
use scaling::Scaling;
pub use survey::open;
use value::Value;
use walker::Walker;

/// Each lane keeps a buffer and its own list of the file's objects.
const MAX_LANES: usize = 128;
const MAX_LANE_OBJECTS: usize = 200_000;

pub struct Tdms {
    source: Source,
    signals: Vec<Signal>,
    objects: usize,
}

struct Signal {
    object: usize,
    samples: u64,
    /// Equal for channels that have as many values as each other in every segment.
    rhythm: u64,
    scaling: Result<Scaling>,
}

impl Tdms {
    pub(super) fn stream(&self, until: Until, channels: &[usize], each: &mut Sink) -> Result<()> {
        let mut together = BTreeMap::<u64, Vec<Member>>::new();
        for (slot, signal) in channels.iter().map(|at| &self.signals[*at]).enumerate() {
            if signal.samples > 0 {
                let scaling = signal.scaling.as_ref().map_err(Clone::clone)?;
                together.entry(signal.rhythm).or_default().push(Member {
                    slot,
                    object: signal.object,
                    scaling,
                });
            }
        }
        if together.len() > MAX_LANES.min(MAX_LANE_OBJECTS / self.objects) {
            let cause = "too many of them were written apart from each other";
            return Err(LogError::new("the chosen channels", cause, "Choose fewer at a time"));
        }
        let mut lanes: Vec<_> =
            together.into_values().map(|members| Lane::new(&self.source, members)).collect();
        let mut block = vec![Vec::new(); channels.len()];
        loop {
            block.iter_mut().for_each(Vec::clear);
            lanes.iter_mut().try_for_each(|lane| lane.fill(&mut block, block_rows(channels.len())))?;
            let lengths = block.iter().map(Vec::len);
            let rows = if until == Until::Shortest { lengths.min() } else { lengths.max() }.unwrap_or(0);
            block.iter_mut().for_each(|values| values.resize(rows, f64::NAN));
            if rows == 0 || each(Chunk::Samples(&block)).is_break() {
                return Ok(());
            }
        }
    }

    pub fn summaries(&self) -> Result<Vec<Summary>> {
        let mut together = BTreeMap::<u64, Vec<usize>>::new();
        for (at, signal) in self.signals.iter().enumerate() {
            together.entry(signal.rhythm).or_default().push(at);
        }
        let mut summaries = vec![Summary::default(); self.signals.len()];
        for channels in together.values() {
            self.stream(Until::Shortest, channels, &mut |chunk| {
                if let Chunk::Samples(block) = chunk {
                    for (at, values) in channels.iter().zip(block) {
                        let summary = &mut summaries[*at];
                        values.iter().for_each(|value| summary.add(*value));
                    }
                }
                ControlFlow::Continue(())
            })?;
        }
        Ok(summaries)
    }

    pub fn text_properties(&self, group: &str) -> Vec<(String, String)> {
        let wanted = if group.is_empty() { "/".into() } else { format!("/'{}'", group.replace('\'', "''")) };
        let (mut walker, mut found) = (Walker::new(&self.source), HashMap::new());
        let mut keep = |_, path: &str, name, value| {
            if let (true, Value::Text(text)) = (path == wanted, value) {
                let order = found.len();
                found.entry(name).or_insert((order, String::new())).1 = text;
            }
        };
        // Opening has already reported any fault in these bytes.
        while let Ok(Some(_)) = walker.next(&mut keep) {}
        let mut ordered = vec![Default::default(); found.len()];
        found.into_iter().for_each(|(name, (order, text))| ordered[order] = (name, text));
        ordered
    }
}

fn damaged(at: u64, cause: impl Display) -> LogError {
    LogError::new(
        format!("byte {at}"),
        cause,
        "Copy the file again, or save it anew from the program that wrote it",
    )
}

/// The parts of a path such as `/'group'/'it''s'`.
fn names(path: &str) -> Vec<String> {
    let (mut names, mut name, mut quoted) = (Vec::new(), String::new(), false);
    let mut letters = path.chars().peekable();
    while let Some(letter) = letters.next() {
        if quoted && (letter != '\'' || letters.next_if_eq(&'\'').is_some()) {
            name.push(letter);
        } else if letter == '\'' {
            names.extend(quoted.then(|| std::mem::take(&mut name)));
            quoted = !quoted;
        }
    }
    names
}
