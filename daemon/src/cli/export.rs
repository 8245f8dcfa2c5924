//! `export`: one group of a log as CSV.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;

use nanomill_formats::log::{Channel, Chunk, Log};
use nanomill_formats::table;
use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::measure::log::{open, refusal};

#[derive(Debug, clap::Args)]
pub struct ExportArgs {
    /// A TDMS, LVM or CSV file
    pub log: PathBuf,
    /// The CSV file to write
    #[arg(value_name = "OUT.csv")]
    pub out: PathBuf,
    /// The TDMS group, where there are several
    #[arg(long, value_name = "NAME")]
    pub group: Option<String>,
    /// A channel to write. Repeat it for more [default: all of the group]
    #[arg(long, value_name = "NAME")]
    pub channel: Vec<String>,
}

pub fn export(args: &ExportArgs, common: &Common) -> Result<Exit> {
    let log = open(&args.log)?;
    let chosen = choose(log.channels(), args)
        .map_err(|cause| Failure::bad_input(format!("{}: {cause}", args.log.display())))?;
    let file = File::create(&args.out).map_err(|error| Failure::writing(&args.out, &error))?;
    let rows = write(&log, &chosen, file, args).inspect_err(|_| {
        // Half a table would pass for a whole one.
        if fs::symlink_metadata(&args.out).is_ok_and(|file| file.is_file()) {
            _ = fs::remove_file(&args.out);
        }
    })?;
    let out = args.out.display().to_string();
    Ok(common.answer(
        &json!({ "file": out, "rows": rows, "channels": chosen.len(), "notes": log.notes() }),
        || format!("Wrote {rows} rows to {out}.\n{}", log.notes().join("\n")),
    ))
}

fn choose(channels: &[Channel], args: &ExportArgs) -> std::result::Result<Vec<usize>, String> {
    let mut seen = std::collections::HashSet::new();
    let groups: Vec<&str> =
        channels.iter().map(|channel| &*channel.group).filter(|group| seen.insert(*group)).collect();
    let group = match (&args.group, &groups[..]) {
        (_, []) => return Err("it has no channels. Give another log".into()),
        (None, [only]) => *only,
        (None, _) => return Err(format!("it has several groups. Give --group one of {groups:?}")),
        (Some(_), [""]) => return Err("it has no groups. Leave --group out".into()),
        (Some(name), _) => *(groups.iter().find(|group| *group == name))
            .or_else(|| groups.iter().find(|group| group.eq_ignore_ascii_case(name)))
            .ok_or_else(|| format!("it has no group {name:?}. Give --group one of {groups:?}"))?,
    };
    let members = || (0..channels.len()).filter(|at| channels[*at].group == group);
    let named = args.channel.iter().map(|name| {
        let alike = |channel: &Channel| {
            [&channel.name, &heading(channel)].iter().any(|own| own.eq_ignore_ascii_case(name))
        };
        let found = members()
            .find(|at| channels[*at].name == *name)
            .or_else(|| members().find(|at| alike(&channels[*at])));
        found.ok_or_else(|| {
            let names: Vec<_> = members().map(|at| &channels[at].name).collect();
            format!("it has no channel {name:?}. Give --channel one of {names:?}")
        })
    });
    let chosen: Vec<usize> = if args.channel.is_empty() {
        members().collect()
    } else {
        named.collect::<std::result::Result<_, _>>()?
    };
    let mut timed = chosen.iter().map(|at| &channels[*at]).filter(|channel| channel.rate_hz.is_some());
    if let Some(first) = timed.next()
        && let Some(other) =
            timed.find(|other| (other.rate_hz, other.start_s) != (first.rate_hz, first.start_s))
    {
        let (first, other) = (&first.name, &other.name);
        return Err(format!(
            "{first:?} and {other:?} differ in rate or start. Choose channels that share them with --channel"
        ));
    }
    Ok(chosen)
}

fn heading(channel: &Channel) -> String {
    let suffix = format!("_{}", channel.unit);
    let bare = channel.unit.is_empty() || channel.name.ends_with(&suffix);
    format!("{}{}", channel.name, if bare { "" } else { &suffix })
}

fn write(log: &Log, chosen: &[usize], file: File, args: &ExportArgs) -> Result<u64> {
    let channels = || chosen.iter().map(|at| &log.channels()[*at]);
    let timing = channels().find_map(|channel| Some((channel.start_s, channel.rate_hz?)));
    let mut out = BufWriter::new(file);
    let headings = timing.map(|_| "time_s".into()).into_iter().chain(channels().map(heading));
    let quoted = headings.map(|text: String| table::text_cell(&text));
    let mut written = writeln!(out, "{}", quoted.collect::<Vec<_>>().join(","));
    let (mut rows, mut skipped) = (0, 0.0);
    let mut put = |chunk: Chunk<'_>| -> io::Result<()> {
        match chunk {
            Chunk::Gap { missing } => skipped += missing as f64,
            Chunk::Samples(block) => {
                for row in 0..block[0].len() {
                    let time_s = timing.map(|(start_s, rate_hz)| start_s + (rows as f64 + skipped) / rate_hz);
                    for (at, value) in
                        time_s.into_iter().chain(block.iter().map(|values| values[row])).enumerate()
                    {
                        write!(out, "{}{value}", if at == 0 { "" } else { "," })?;
                    }
                    writeln!(out)?;
                    rows += 1;
                }
            }
        }
        Ok(())
    };
    log.stream_padded(chosen, |chunk| {
        if written.is_ok() {
            written = put(chunk);
        }
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })
    .map_err(|error| refusal(&args.log, &error))?;
    written.and_then(|()| out.flush()).map_err(|error| Failure::writing(&args.out, &error))?;
    Ok(rows)
}
