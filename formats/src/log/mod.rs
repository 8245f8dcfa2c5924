//! Signal logs (TDMS, LVM and CSV), read in blocks so that their size does not matter.

mod source;
mod tdms;
mod text;

use std::fmt::Display;
use std::io::{self, Read, Seek};
use std::ops::ControlFlow;

use source::Source;

/// Values in one block, over all its channels.
const BLOCK_VALUES: usize = 1 << 15;

#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    /// Empty outside TDMS.
    pub group: String,
    pub name: String,
    /// Empty where the file gives none.
    pub unit: String,
    pub rate_hz: Option<f64>,
    pub start_s: f64,
}

#[derive(Debug, Clone, Copy)]
pub enum Chunk<'a> {
    /// One list for each chosen channel, all of one length.
    Samples(&'a [Vec<f64>]),
    /// The time column jumps over this many samples.
    Gap { missing: u64 },
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Summary {
    pub samples: u64,
    /// The least and greatest finite values.
    pub range: Option<(f64, f64)>,
}

impl Summary {
    fn add(&mut self, value: f64) {
        self.samples += 1;
        if value.is_finite() {
            let (min, max) = self.range.unwrap_or((value, value));
            self.range = Some((min.min(value), max.max(value)));
        }
    }
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("{place}: {cause}. {remedy}")]
pub struct LogError {
    place: String,
    cause: String,
    remedy: &'static str,
}

type Result<T> = std::result::Result<T, LogError>;

impl LogError {
    fn new(place: impl Display, cause: impl Display, remedy: &'static str) -> Self {
        Self { place: place.to_string(), cause: cause.to_string(), remedy }
    }
}

impl From<io::Error> for LogError {
    fn from(error: io::Error) -> Self {
        Self::new("while reading", error, "Check that it is a file, and that nothing is changing it")
    }
}

pub struct Log {
    channels: Vec<Channel>,
    notes: Vec<String>,
    format: Format,
}

enum Format {
    Tdms(tdms::Tdms),
    Text(text::Text),
}

/// Where a stream ends when its channels differ in length.
#[derive(Clone, Copy, PartialEq)]
enum Until {
    Shortest,
    Longest,
}

impl Log {
    /// The format is told from the content.
    pub fn open(reader: impl Read + Seek + 'static) -> Result<Self> {
        let source = Source::new(reader)?;
        match &source.head(4)?[..] {
            b"TDSm" => tdms::open(source),
            b"TDSh" => Err(LogError::new("byte 0", "this is a TDMS index", "Give the .tdms file beside it")),
            _ => text::open(source),
        }
    }

    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// What a person should know about how the file was read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// A TDMS group's string properties, or the file's for "", in the order first written.
    /// They can be many, so each call reads them from the file.
    pub fn text_properties(&self, group: &str) -> Vec<(String, String)> {
        match &self.format {
            Format::Tdms(tdms) => tdms.text_properties(group),
            Format::Text(_) => Vec::new(),
        }
    }

    /// Scaled values of `channels`, in step, until the shortest ends. An empty cell is NaN.
    pub fn stream(
        &self,
        channels: &[usize],
        mut each: impl FnMut(Chunk<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.stream_until(Until::Shortest, channels, &mut each)
    }

    /// As [`Self::stream`], but until the longest ends. The others are filled up with NaN.
    pub fn stream_padded(
        &self,
        channels: &[usize],
        mut each: impl FnMut(Chunk<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.stream_until(Until::Longest, channels, &mut each)
    }

    /// One for each channel. This reads the whole file.
    pub fn summaries(&self) -> Result<Vec<Summary>> {
        match &self.format {
            Format::Tdms(tdms) => tdms.summaries(),
            Format::Text(text) => text.summaries(),
        }
    }

    fn stream_until(&self, until: Until, channels: &[usize], each: &mut Sink) -> Result<()> {
        if let Some(at) = channels.iter().find(|at| **at >= self.channels.len()) {
            return Err(LogError::new(
                format!("channel {at}"),
                "there is none",
                "Choose one that the log has",
            ));
        }
        match &self.format {
            _ if channels.is_empty() => Ok(()),
            Format::Tdms(tdms) => tdms.stream(until, channels, each),
            Format::Text(text) => text.stream(channels, each),
        }
    }
}

type Sink<'a> = dyn FnMut(Chunk<'_>) -> ControlFlow<()> + 'a;

fn block_rows(channels: usize) -> usize {
    (BLOCK_VALUES / channels.max(1)).max(16)
}

/// Older Windows programs write their own code page.
fn decode(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}
