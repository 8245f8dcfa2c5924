//! The first pass over a TDMS file: its channels, their lengths and their scales.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::metadata::Storage;
use super::scaling::{Properties, Scaling};
use super::walker::Walker;
use super::{Signal, Tdms, damaged, names};
use crate::log::source::Source;
use crate::log::{Channel, Format, Log, LogError, Result};

const MAX_KEPT_PROPERTIES: usize = 250_000;

#[derive(Default, Clone)]
struct Tally {
    samples: u64,
    rhythm: DefaultHasher,
    last_at: u64,
}

pub fn open(source: Source) -> Result<Log> {
    let mut walker = Walker::new(&source);
    let (mut properties, mut kept) = (HashMap::<usize, Properties>::new(), 0);
    let mut tallies = Vec::<Tally>::new();
    while let Some(segment) = walker.next(&mut |object, _, name, value| {
        if ["NI_Scal", "NI_Number_Of_Scales", "wf_", "unit_string", "NI_Unit"]
            .iter()
            .any(|key| name.starts_with(key))
        {
            kept += usize::from(properties.entry(object).or_default().0.insert(name, value).is_none());
        }
    })? {
        if kept > MAX_KEPT_PROPERTIES {
            return Err(damaged(segment.data_at, "there are too many scaling properties"));
        }
        tallies.resize(walker.objects.len(), Tally::default());
        for run in walker.layout.runs.iter().filter(|run| segment.chunks > 0 && run.kind.numeric()) {
            let tally = &mut tallies[run.object];
            // A DAQmx channel has a run for each scaler.
            if std::mem::replace(&mut tally.last_at, segment.data_at) != segment.data_at {
                tally.samples += run.count * segment.chunks;
                (segment.data_at, run.count).hash(&mut tally.rhythm);
            }
        }
    }
    let mut notes = Vec::new();
    if let Some(at) = walker.unfinished_at {
        if tallies.iter().all(|tally| tally.samples == 0) {
            return Err(damaged(
                at,
                "the file is cut short, or claims more than it holds, before any whole data",
            ));
        }
        notes.push(format!(
            "The file is unfinished from byte {at}. It was read up to its last whole value, so its channels may differ in length."
        ));
    }
    notes.extend(walker.uneven_at.map(|at| {
        format!("The segment at byte {at} ends in a short chunk, which was shared evenly among its channels.")
    }));
    let paths: Vec<_> = walker.objects.iter().map(|object| names(&object.path)).collect();
    let by_path: HashMap<_, _> = properties.iter().map(|(object, own)| (&paths[*object][..], own)).collect();
    let (mut channels, mut signals, none) = (Vec::new(), Vec::new(), Properties::default());
    for (object, (path, tally)) in paths.iter().zip(&tallies).enumerate() {
        let [group, name] = &path[..] else { continue };
        let scalers = match walker.objects[object].index.as_ref().map(|index| &index.storage) {
            _ if group.contains("Decimated Data") => continue,
            Some(Storage::Daqmx { scalers, .. }) => scalers.iter().map(|scaler| scaler.id).collect(),
            Some(Storage::Plain { kind, .. }) if !kind.numeric() => {
                notes.push(format!(
                    "The channel {name:?} holds no plain integers or floats, and was left out."
                ));
                continue;
            }
            _ => Vec::new(),
        };
        let own = properties.get(&object).unwrap_or(&none);
        let mut inherited = (0..=2).rev().filter_map(|depth| by_path.get(&path[..depth]).copied());
        let scaling = Scaling::new(inherited.find(|level| level.last_scale().is_some()), &scalers);
        let remedy = "Choose other channels, or save this one scaled from the program that wrote it";
        let scaling = scaling.map_err(|cause| LogError::new(format!("channel {name:?}"), cause, remedy));
        signals.push(Signal { object, samples: tally.samples, rhythm: tally.rhythm.finish(), scaling });
        channels.push(Channel {
            group: group.clone(),
            name: name.clone(),
            unit: own.text("unit_string").or(own.text("NI_UnitDescription")).unwrap_or_default().into(),
            rate_hz: own.number("wf_increment").and_then(rate_hz),
            start_s: own.number("wf_start_offset").filter(|start| start.is_finite()).unwrap_or(0.0),
        });
    }
    // One channel that cannot be scaled must not cost the others.
    if signals.iter().any(|signal| signal.scaling.is_ok() && signal.samples > 0) {
        let faults = signals.iter().filter_map(|signal| signal.scaling.as_ref().err());
        notes.extend(faults.map(|fault| format!("The {} was left out: {}.", fault.place, fault.cause)));
        (channels, signals) =
            channels.into_iter().zip(signals).filter(|(_, signal)| signal.scaling.is_ok()).unzip();
    }
    Ok(Log { channels, notes, format: Format::Tdms(Tdms { source, signals, objects: paths.len() }) })
}

/// The reciprocal of a reciprocal can miss a whole rate by its last bit.
fn rate_hz(step_s: f64) -> Option<f64> {
    let rate_hz = step_s.recip();
    let whole = (rate_hz.round() / rate_hz - 1.0).abs() < 1e-12;
    (rate_hz.is_normal() && rate_hz > 0.0).then(|| if whole { rate_hz.round() } else { rate_hz })
}
