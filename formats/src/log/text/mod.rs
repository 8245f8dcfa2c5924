//! Logs as text: LVM and CSV.

mod clock;
mod csv;
mod heading;
mod lines;
mod lvm;
mod rows;
mod settings;

use std::collections::BTreeMap;

use super::source::Source;
use super::{Channel, Chunk, Format, Log, Result, Sink, Summary, block_rows};
use crate::text::number::Decimal;
use clock::Clock;
use lines::{Lines, unknown};
use rows::Rows;

/// Enough stamps to average their rounding away.
const STAMPS_FOR_RATE: usize = 200_000;

struct Table {
    separator: char,
    decimal: Decimal,
    first_line: u64,
    header: Vec<String>,
    columns: Vec<Column>,
    time_unit_s: f64,
    lvm: bool,
}

impl Default for Table {
    fn default() -> Self {
        let (header, columns) = Default::default();
        Self {
            separator: ',',
            decimal: Decimal::Point,
            first_line: 1,
            header,
            columns,
            time_unit_s: 1.0,
            lvm: false,
        }
    }
}

#[derive(Default)]
struct Column {
    at: usize,
    name: String,
    unit: String,
    time_at: Option<usize>,
    /// As the header states it.
    step_and_doubt_s: Option<(f64, f64)>,
}

pub struct Text {
    source: Source,
    table: Table,
    /// By time column.
    clocks: BTreeMap<usize, Clock>,
}

pub fn open(source: Source) -> Result<Log> {
    let (mut lines, mut notes) = (Lines::new(&source)?, Vec::new());
    if !lines.advance()? {
        return Err(unknown(1, "the file is empty"));
    }
    let is_lvm = lvm::starts(&lines.line, "LabVIEW Measurement");
    let table = if is_lvm { lvm::table(lines)? } else { csv::table(lines, &mut notes)? };
    if table.columns.is_empty() {
        return Err(unknown(table.first_line, "no column holds a signal"));
    }
    let mut text = Text { source, table, clocks: BTreeMap::new() };
    text.clocks = text.fit_clocks()?;
    let channels = text.table.columns.iter().map(|column| Channel {
        group: String::new(),
        name: column.name.clone(),
        unit: column.unit.clone(),
        rate_hz: text.rate_hz(column),
        start_s: 0.0,
    });
    Ok(Log { channels: channels.collect(), notes, format: Format::Text(text) })
}

impl Text {
    fn fit_clocks(&self) -> Result<BTreeMap<usize, Clock>> {
        let mut stamps: BTreeMap<usize, Vec<f64>> =
            self.table.columns.iter().filter_map(|column| Some((column.time_at?, Vec::new()))).collect();
        let mut rows = Rows::new(&self.source, &self.table, stamps.keys().copied())?;
        for _ in 0..STAMPS_FOR_RATE.checked_div(stamps.len()).unwrap_or(0) {
            if !rows.advance()? {
                break;
            }
            for (at, times_s) in &mut stamps {
                times_s.push(rows.values[*at].map_or(f64::NAN, |time| time * self.table.time_unit_s));
            }
        }
        Ok(stamps.into_iter().filter_map(|(at, times_s)| Some((at, Clock::fit(&times_s)?))).collect())
    }

    fn rate_hz(&self, column: &Column) -> Option<f64> {
        let fitted =
            column.time_at.and_then(|at| self.clocks.get(&at)).map(|clock| (clock.step_s, clock.doubt_s));
        // A shared time column holds the times of the first channel.
        let first = self.table.columns.iter().find(|other| other.time_at == column.time_at)?;
        let fitted =
            fitted.filter(|_| column.step_and_doubt_s.is_none_or(|own| Some(own) == first.step_and_doubt_s));
        let known = [column.step_and_doubt_s, fitted].into_iter().flatten();
        let (step_s, doubt_s) = known.min_by(|a, b| a.1.total_cmp(&b.1))?;
        clock::rate_hz(step_s, doubt_s)
    }

    pub(super) fn stream(&self, channels: &[usize], each: &mut Sink) -> Result<()> {
        let columns: Vec<usize> = channels.iter().map(|at| self.table.columns[*at].at).collect();
        let time_at = self.table.columns[channels[0]].time_at;
        let mut rows = Rows::new(&self.source, &self.table, columns.iter().copied().chain(time_at))?;
        let mut pace = Pace::new(self, time_at);
        let mut block = vec![Vec::new(); columns.len()];
        let mut flush = |block: &mut [Vec<f64>], missing| {
            let stop = (!block[0].is_empty() && each(Chunk::Samples(block)).is_break())
                || (missing > 0 && each(Chunk::Gap { missing }).is_break());
            block.iter_mut().for_each(Vec::clear);
            stop
        };
        while rows.advance()? {
            // LVM leaves a channel's cells empty once it has run out of samples.
            if self.table.lvm && columns.iter().all(|at| rows.values[*at].is_none()) {
                continue;
            }
            let missing = pace.missing(&rows)?;
            if (missing > 0 || block[0].len() == block_rows(columns.len())) && flush(&mut block, missing) {
                return Ok(());
            }
            for (values, at) in block.iter_mut().zip(&columns) {
                values.push(rows.values[*at].unwrap_or(f64::NAN));
            }
        }
        flush(&mut block, 0);
        Ok(())
    }

    pub fn summaries(&self) -> Result<Vec<Summary>> {
        let columns = &self.table.columns;
        let time_at = columns[0].time_at;
        let mut rows =
            Rows::new(&self.source, &self.table, columns.iter().map(|column| column.at).chain(time_at))?;
        let (mut summaries, mut pace) = (vec![Summary::default(); columns.len()], Pace::new(self, time_at));
        while rows.advance()? {
            pace.missing(&rows)?;
            for (summary, column) in summaries.iter_mut().zip(columns) {
                rows.values[column.at].into_iter().for_each(|value| summary.add(value));
            }
        }
        Ok(summaries)
    }
}

/// Follows a time column.
struct Pace<'a> {
    text: &'a Text,
    time_at: Option<usize>,
    last_s: Option<f64>,
    /// Rows since the stamp last changed.
    held: u64,
}

impl<'a> Pace<'a> {
    fn new(text: &'a Text, time_at: Option<usize>) -> Self {
        Self { text, time_at, last_s: None, held: 0 }
    }

    fn missing(&mut self, rows: &Rows) -> Result<u64> {
        let Some(at) = self.time_at else { return Ok(0) };
        let now_s = rows.values[at].map(|time| time * self.text.table.time_unit_s);
        let Some(now_s) = now_s.filter(|now_s| now_s.is_finite() && Some(*now_s) != self.last_s) else {
            self.held += 1;
            return Ok(0);
        };
        let interval_s = now_s - self.last_s.replace(now_s).unwrap_or(now_s);
        let held = std::mem::replace(&mut self.held, 1);
        // Each LVM segment may start its times anew.
        if interval_s < 0.0 && !self.text.table.lvm {
            return Err(rows.fault("the time runs backwards"));
        }
        Ok(self.text.clocks.get(&at).map_or(0, |clock| clock.missing(interval_s, held)))
    }
}
