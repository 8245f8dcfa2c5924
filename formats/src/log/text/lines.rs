//! Lines, cells and numbers of a text log.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::log::source::Source;
use crate::log::{LogError, Result, decode};
use crate::text::number::{self, Decimal};

const MAX_LINE_BYTES: usize = 1 << 16;

pub struct Lines {
    reader: BufReader<Box<dyn Read>>,
    bytes: Vec<u8>,
    after_return: bool,
    pub line: String,
    pub number: u64,
    /// Whether the line had an ending.
    pub whole: bool,
}

impl Lines {
    pub fn new(source: &Source) -> Result<Self> {
        let head = source.head(256)?;
        let zeros =
            |from| 4 * head.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count() > head.len();
        let unmarked = [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(from, _)| zeros(*from));
        let reader = DecodeReaderBytesBuilder::new()
            .encoding(unmarked.map(|(_, encoding)| encoding))
            .bom_override(true)
            .utf8_passthru(true)
            .build(source.clone());
        let reader = BufReader::with_capacity(MAX_LINE_BYTES, Box::new(reader) as Box<dyn Read>);
        Ok(Self {
            reader,
            bytes: Vec::new(),
            after_return: false,
            line: String::new(),
            number: 0,
            whole: true,
        })
    }

    /// Moves to the next line that holds more than separators.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.bytes.clear();
            self.append_line()?;
            while self.whole && self.inside_quotes() {
                self.bytes.push(b' ');
                self.append_line()?;
            }
            self.line.clear();
            self.line.push_str(decode(&self.bytes).trim_end_matches(['\0', '\u{1a}']));
            if !self.line.is_ascii() {
                self.line.retain(|letter| !matches!(letter, '\u{feff}' | '\u{200b}'));
            }
            if self.line.contains('\0') {
                return Err(unknown(
                    self.number,
                    "this is neither TDMS nor text in UTF-8, UTF-16 or Windows-1252",
                ));
            }
            let filled =
                self.line.contains(|letter: char| !letter.is_whitespace() && !",;|\"".contains(letter));
            if filled || !self.whole {
                return Ok(filled);
            }
        }
    }

    /// A spreadsheet's cell may hold a line break.
    fn inside_quotes(&self) -> bool {
        let mut quotes = self.bytes.iter().enumerate().filter(|(_, byte)| **byte == b'"');
        quotes.next().is_some_and(|(at, _)| {
            (at == 0 || b",;\t".contains(&self.bytes[at - 1])) && quotes.count() % 2 == 0
        })
    }

    fn append_line(&mut self) -> Result<()> {
        self.number += 1;
        if self.after_return && self.reader.fill_buf()?.first() == Some(&b'\n') {
            self.reader.consume(1);
        }
        loop {
            let held = self.reader.fill_buf()?;
            let end = held.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let count = end.unwrap_or(held.len());
            self.bytes.extend(&held[..count]);
            (self.whole, self.after_return) = (end.is_some(), held.get(count) == Some(&b'\r'));
            self.reader.consume(count + usize::from(self.whole));
            if self.bytes.len() > MAX_LINE_BYTES {
                return Err(unknown(
                    self.number,
                    "the line is too long for a log, or a quotation never ends",
                ));
            }
            if self.whole || count == 0 {
                return Ok(());
            }
        }
    }
}

pub fn unknown(line: u64, cause: impl Display) -> LogError {
    LogError::new(
        format!("line {line}"),
        cause,
        "Give a TDMS or LVM file, or a CSV with a header and a row for each sample",
    )
}

/// Trimmed and unquoted. A space as the separator stands for any run of spaces.
pub fn cells(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let parts = line.split(move |letter| {
        quoted ^= letter == '"';
        letter == separator && !quoted
    });
    parts.filter(move |cell| separator != ' ' || !cell.is_empty()).map(|cell| {
        let cell = cell.trim();
        let inner =
            cell.strip_prefix("=\"").or(cell.strip_prefix('"')).and_then(|rest| rest.strip_suffix('"'));
        inner.map_or(cell, str::trim)
    })
}

/// NaN and infinities count, as do a spreadsheet's marks for no value.
pub fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let pointed: Option<Cow<str>> = match decimal {
        Decimal::Point => Some(cell.into()),
        Decimal::Comma => (!cell.contains('.')).then(|| cell.replace(',', ".").into()),
    };
    let no_value = || ["#N/A", "N/A", "NA", "null"].iter().any(|mark| mark.eq_ignore_ascii_case(cell));
    (pointed.and_then(|text| text.parse().ok()))
        .or_else(|| number::parse(cell.trim_start_matches('\''), decimal))
        .or_else(|| no_value().then_some(f64::NAN))
}
