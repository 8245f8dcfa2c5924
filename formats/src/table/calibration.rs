//! The tables that calibration reads: their columns, and their rows as measurements.

use nanomill_models::calibration::dimensions::{Run, surface_width};
use nanomill_models::calibration::force::Peaks;
use nanomill_models::calibration::worn_tip::Reading;
use nanomill_models::process::Condition;

use super::{Column, Quantity, Role, Row, Table, TableError, TableFile};

pub(super) const SETPOINT: Column = Column {
    names: &["Setpoint force", "Setpoint", "Force setpoint", "Load", "Normal load", "Force"],
    quantity: Quantity::Nanonewtons,
    role: Role::Factor,
    allowed: 0.1..=1e9,
};
pub(super) const AMPLITUDE: Column = Column {
    names: &[
        "XY amplitude",
        "Amplitude",
        "Vibration amplitude",
        "XY vibration amplitude",
        "Drive amplitude",
        "Drive",
    ],
    quantity: Quantity::Millivolts,
    role: Role::Factor,
    allowed: 0.1..=1e4,
};
pub(super) const FEED: Column = Column {
    names: &["Feed rate", "Feed", "Feed speed", "Speed", "Velocity", "Scan speed", "Machining speed"],
    quantity: Quantity::MicrometresPerSecond,
    role: Role::Factor,
    allowed: 0.001..=1e4,
};
pub(super) const DEPTH: Column = Column {
    names: &["Depth", "Machining depth", "Depth of cut", "Cut depth", "Groove depth"],
    quantity: Quantity::Nanometres,
    role: Role::Measurement,
    allowed: 0.001..=1e6,
};
pub(super) const WIDTH: Column =
    Column { names: &["Width", "Machining width", "Groove width"], role: Role::Optional, ..DEPTH };
const HALF_DEPTH_WIDTH: Column =
    Column { names: &["Half-depth width", "Width at half depth", "FWHM"], ..WIDTH };
const LATERAL: Column = Column {
    names: &[
        "Lateral peak",
        "Lateral",
        "Lateral force",
        "Lateral force peak",
        "Lateral peak force",
        "C-D",
        "C-D peak",
    ],
    quantity: Quantity::Volts,
    role: Role::Measurement,
    allowed: 1e-9..=100.0,
};
const NORMAL: Column = Column {
    names: &[
        "Normal peak",
        "Normal",
        "Normal force",
        "Normal force peak",
        "Normal peak force",
        "A-B",
        "A-B peak",
    ],
    role: Role::Optional,
    ..LATERAL
};
const DISTANCE: Column = Column {
    names: &["Distance", "Machining distance", "Cutting distance", "Distance cut", "Sliding distance"],
    quantity: Quantity::Micrometres,
    role: Role::Factor,
    allowed: 0.0..=1e9,
};
const PULL_OFF: Column = Column {
    names: &["Pull-off force", "Pull-off", "Adhesion", "Adhesion force"],
    quantity: Quantity::Nanonewtons,
    role: Role::Measurement,
    allowed: 0.001..=1e9,
};
const TIP: Column = Column {
    names: &["Tip", "Tip ID", "Tip no", "Tip number", "Tip label", "Probe"],
    quantity: Quantity::Text,
    role: Role::Label,
    allowed: 0.0..=0.0,
};

/// Trial cuts, with their depths and any widths.
pub fn runs(file: &TableFile) -> Result<Table<Run>, TableError> {
    numbered_runs(file, 0.0)
        .map(|Table { rows, notes }| Table { rows: rows.into_iter().map(|(_, run)| run).collect(), notes })
}

/// Each with its row's number. Widths at half depth are taken to the surface, for an orbit of `floor_nm_mv` if they do not give it.
pub fn numbered_runs(file: &TableFile, floor_nm_mv: f64) -> Result<Table<(usize, Run)>, TableError> {
    let Table { rows, mut notes } =
        read(file, &[SETPOINT, AMPLITUDE, FEED, DEPTH, WIDTH, HALF_DEPTH_WIDTH], |row| {
            Some((
                row.number,
                Run { condition: condition(&row)?, depth_nm: row.values[3]?, width_nm: row.values[4] },
                row.values[5],
            ))
        })?;
    let halves: Vec<(f64, f64)> =
        rows.iter().filter_map(|(_, run, half_nm)| Some((run.condition.amplitude_mv, (*half_nm)?))).collect();
    notes.extend((!halves.is_empty()).then(|| {
        format!("{}: the widths at half depth are taken to the surface, as profiles give them", file.name)
    }));
    let to_surface = surface_width(&halves, floor_nm_mv);
    let run = |(number, run, half_nm): (usize, Run, Option<f64>)| {
        (
            number,
            Run {
                width_nm: half_nm.map(|nm| to_surface(run.condition.amplitude_mv, nm)).or(run.width_nm),
                ..run
            },
        )
    };
    Ok(Table { rows: rows.into_iter().map(run).collect(), notes })
}

pub fn peaks(file: &TableFile) -> Result<Table<Peaks>, TableError> {
    read(file, &[SETPOINT, AMPLITUDE, FEED, LATERAL, NORMAL], |row| {
        Some(Peaks { condition: condition(&row)?, lateral_v: row.values[3], normal_v: row.values[4] })
    })
}

/// V-grooves, each as its depth in µm and its load in mN.
pub fn groove_cuts(file: &TableFile) -> Result<Table<(f64, f64)>, TableError> {
    let load = Column {
        names: &["Load", "Normal load", "Force", "Normal force", "Cutting force", "Setpoint"],
        quantity: Quantity::Stated(&[("mN", 1.0), ("µN", 1e-3), ("nN", 1e-6), ("N", 1e3)]),
        role: Role::Factor,
        allowed: 1e-6..=1e6,
    };
    let depth =
        Column { quantity: Quantity::Stated(Quantity::Micrometres.units()), allowed: 1e-6..=1e4, ..DEPTH };
    read(file, &[depth, load], |row| Some((row.values[0]?, row.values[1]?)))
}

/// Pull-off forces in nN, as tips wore.
pub fn pull_offs(file: &TableFile) -> Result<Table<Reading>, TableError> {
    readings(file, PULL_OFF)
}

/// Depths in nm, as tips wore. A worn tip's may be 0.
pub fn worn_depths(file: &TableFile) -> Result<Table<Reading>, TableError> {
    readings(file, Column { allowed: 0.0..=1e6, ..DEPTH })
}

fn readings(file: &TableFile, measured: Column) -> Result<Table<Reading>, TableError> {
    read(file, &[SETPOINT, FEED, DISTANCE, measured, TIP], |Row { values, label, .. }| {
        Some(Reading {
            label,
            setpoint_nn: values[0]?,
            feed_um_s: values[1]?,
            distance_um: values[2]?,
            value: values[3]?,
        })
    })
}

fn condition(row: &Row) -> Option<Condition> {
    Some(Condition { setpoint_nn: row.values[0]?, amplitude_mv: row.values[1]?, feed_um_s: row.values[2]? })
}

fn read<R>(
    file: &TableFile,
    columns: &[Column],
    convert: fn(Row) -> Option<R>,
) -> Result<Table<R>, TableError> {
    let Table { rows, notes } = file.read(columns)?;
    Ok(Table { rows: rows.into_iter().filter_map(convert).collect(), notes })
}
