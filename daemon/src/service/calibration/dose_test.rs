//! Lays out a sweep as a grid of short trenches, with numbers at its edges.
//!
//! A row is one job, with one frequency and one number of passes. A column has one setpoint, amplitude and feed.

use nanomill_config::job::{Draft, Figure, MAX_REPEATED_PASSES};
use nanomill_config::profile::{AMPLITUDE_MV, FEED_UM_S, SETPOINT_NN};
use nanomill_config::rig::{FREQUENCY_HZ, Rig};
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::{Bounds, Condition, Orbital};

use super::course::{PROFILE, files};
use crate::calibration::trial::{PITCH_WIDTHS, tidy};
use crate::planning;
use crate::service::{Result, ServiceError};

const MAX_ROWS: usize = 50;
const MAX_COLUMNS: usize = 99;
const LENGTH_UM: f64 = 1.0;
/// In widths of their own strokes.
const NUMBER_WIDTHS: f64 = 6.0;

#[non_exhaustive]
pub struct Sweep {
    pub base: Profile<Orbital>,
    /// Of the setpoint, the amplitude and the feed. One with none gets the middle of the profile's range.
    pub levels: [Vec<f64>; 3],
    /// 0 is no vibration. With none it is the rig's own.
    pub frequencies_hz: Vec<f64>,
    pub passes: Vec<u32>,
    pub corner: Option<Point>,
    pub from_start: bool,
}

pub(crate) struct DoseTest {
    /// From the bottom.
    pub(super) rows: Vec<Row>,
    /// Cut last, so that they wear the tip for no trench.
    pub(super) numbers: Draft,
}

pub(super) struct Row {
    pub draft: Draft,
    /// The number of the column of each of its features.
    pub columns: Vec<usize>,
}

fn rising<T: PartialOrd + Copy>(given: &[T], otherwise: T) -> Vec<T> {
    let mut levels = if given.is_empty() { vec![otherwise] } else { given.to_vec() };
    levels.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    levels.dedup();
    levels
}

fn middle(range: Bounds) -> f64 {
    tidy((range.min + range.max) / 2.0)
}

impl Sweep {
    fn check(&self) -> std::result::Result<(), String> {
        let vibrating_hz: Vec<f64> = self.frequencies_hz.iter().copied().filter(|hz| *hz != 0.0).collect();
        let passes: Vec<f64> = self.passes.iter().copied().map(f64::from).collect();
        let [setpoints_nn, amplitudes_mv, feeds_um_s] = &self.levels;
        for (key, levels, range, also) in [
            ("setpoint_nn", setpoints_nn, SETPOINT_NN, ""),
            ("amplitude_mv", amplitudes_mv, AMPLITUDE_MV, ". For no vibration, give a frequency of 0"),
            ("feed_um_s", feeds_um_s, FEED_UM_S, ""),
            ("frequency_hz", &vibrating_hz, FREQUENCY_HZ, ", or be 0"),
            ("passes", &passes, 1.0..=f64::from(MAX_REPEATED_PASSES), ""),
        ] {
            if let Some(stray) = levels.iter().find(|level| !range.contains(level)) {
                return Err(format!(
                    "{key} = {stray} must lie from {} to {}{also}",
                    range.start(),
                    range.end()
                ));
            }
        }
        Ok(())
    }

    /// Every job of it is planned here, so that none is refused once the first is cut.
    pub(crate) fn laid_out(&self, rig: &Rig) -> Result<DoseTest> {
        self.check().map_err(ServiceError::BadArgument)?;
        let (range, width) = (self.base.range, self.base.process.width);
        let usual = [range.setpoint_nn, range.amplitude_mv, range.feed_um_s].map(middle);
        let [setpoints_nn, amplitudes_mv, feeds_um_s] =
            [0, 1, 2].map(|at| rising(&self.levels[at], usual[at]));
        let (frequencies_hz, passes) =
            (rising(&self.frequencies_hz, rig.vibration.frequency_hz), rising(&self.passes, 1));
        let columns = setpoints_nn.len().saturating_mul(amplitudes_mv.len()).saturating_mul(feeds_um_s.len());
        if columns > MAX_COLUMNS || frequencies_hz.len() * passes.len() > MAX_ROWS {
            return Err(ServiceError::BadArgument(format!(
                "a sweep may have {MAX_COLUMNS} columns of setpoint, amplitude and feed, and {MAX_ROWS} rows of frequency and passes. Give fewer levels"
            )));
        }
        let mut conditions = Vec::new();
        for &amplitude_mv in &amplitudes_mv {
            for &feed_um_s in &feeds_um_s {
                conditions.extend(setpoints_nn.iter().map(|&setpoint_nn| Condition {
                    setpoint_nn,
                    amplitude_mv,
                    feed_um_s,
                }));
            }
        }

        let lettering = Condition { setpoint_nn: usual[0], amplitude_mv: usual[1], feed_um_s: usual[2] };
        let height_um = NUMBER_WIDTHS * width.width_nm(lettering.amplitude_mv) / 1000.0;
        let gap_um =
            height_um.max(PITCH_WIDTHS * width.width_nm(amplitudes_mv[amplitudes_mv.len() - 1]) / 1000.0);
        let along_um = LENGTH_UM.max(2.0 * height_um) + gap_um;
        // Row 0 and column 0 hold the numbers.
        let from_corner = |column: usize, row: usize| {
            Point::new(column as f64 * along_um, row as f64 * (height_um + gap_um))
        };
        let Point { x_um, y_um } = from_corner(columns + 1, frequencies_hz.len() * passes.len() + 1);
        let corner = self
            .corner
            .or(rig.simulated().then_some(Point::new(1.0, 1.0)))
            .filter(|at| at.x_um >= 0.0 && at.y_um >= 0.0);
        let corner = corner.ok_or_else(|| {
            ServiceError::BadArgument(format!(
                "the sweep needs {x_um:.1} by {y_um:.1} µm of the sample. Say where, with --at-um X Y"
            ))
        })?;
        let place = |column, row| corner.shifted(from_corner(column, row));

        let kinds = frequencies_hz.iter().flat_map(|hz| passes.iter().map(move |passes| (*hz, *passes)));
        let row = |((hz, passes), row): ((f64, u32), usize)| {
            // With no vibration, the other amplitudes' columns would only repeat the first one's.
            let own =
                (1..).zip(&conditions).filter(|(_, own)| hz > 0.0 || own.amplitude_mv == amplitudes_mv[0]);
            let feature = |(column, own): (usize, &Condition)| {
                let from = place(column, row).shifted(Point::new(0.0, height_um / 2.0));
                let amplitude_mv = if hz > 0.0 { own.amplitude_mv } else { 0.0 };
                (
                    Figure::Line { from, to: from.shifted(Point::new(LENGTH_UM, 0.0)) },
                    Condition { amplitude_mv, ..*own },
                )
            };
            let mut draft =
                Draft::new(&format!("sweep, row {row}"), PROFILE, own.clone().map(feature).collect());
            (draft.frequency_hz, draft.passes) = (Some(hz).filter(|hz| *hz > 0.0), passes);
            Row { draft, columns: own.map(|(column, _)| column).collect() }
        };
        let rows: Vec<Row> = kinds.zip(1..).map(row).collect();
        let edges = (1..=columns).map(|column| (column, 0)).chain((1..=rows.len()).map(|row| (0, row)));
        let number = |(column, row)| {
            (Figure::Number { corner: place(column, row), height_um, number: column + row }, lettering)
        };
        let test =
            DoseTest { numbers: Draft::new("sweep, numbers", PROFILE, edges.map(number).collect()), rows };
        test.drafts()
            .iter()
            .try_for_each(|draft| planning::plan(&files(draft, &self.base), rig).map(drop))?;
        Ok(test)
    }
}

impl DoseTest {
    pub(super) fn drafts(&self) -> Vec<Draft> {
        self.rows.iter().map(|row| &row.draft).chain([&self.numbers]).cloned().collect()
    }
}
