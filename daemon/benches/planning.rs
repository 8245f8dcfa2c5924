//! Time and peak memory of `nanomill plan` on large drawings, and the growth of the overlap check, in one run.

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig};
use nanomill_models::planning::sample_map::{Groove, SampleMap};

const JOB: &str = "name = 'bench'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 60 }\n\
                   pattern = { kind = 'svg', file = 'shapes.svg', unit_um = 1 }";

/// Each shape starts at its `place` and goes on with `steps`. Strokes come 100 to a path, and areas one to a path.
fn drawing(count: u32, style: &str, place: impl Fn(u32) -> [f64; 2], steps: &str) -> String {
    let mut svg = format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 100 100'><g {style}>");
    for at in 0..count {
        let ([x, y], alone) = (place(at), style.is_empty());
        let open = if alone || at % 100 == 0 { "<path d='" } else { "" };
        _ = write!(svg, "{open}M{x:.3} {y:.3}{steps}{}", if alone || at % 100 == 99 { "'/>" } else { "" });
    }
    svg + "</g></svg>"
}

/// Spread by the plastic number, so that none repeats.
fn scattered(at: u32) -> [f64; 2] {
    [0.754_877_666_2, 0.569_840_290_9].map(|step| 1.0 + 98.0 * (f64::from(at) * step).fract())
}

fn tiled(at: u32) -> [f64; 2] {
    [at % 400, at / 400].map(|step| 1.0 + 0.1 * f64::from(step))
}

/// To index one job's dots, and hold as many more against them.
fn overlap_s(side: u32) -> Result<f64, Box<dyn std::error::Error>> {
    let dots = |at_um: f64| {
        let array = format!("{{ columns = {side}, rows = {side}, pitch_x_um = 0.09, pitch_y_um = 0.15 }}");
        let pattern = format!("pattern = {{ kind = 'dots', x_um = 1, y_um = {at_um}, array = {array} }}");
        let job = JOB.lines().take(3).chain([&*pattern]).collect::<Vec<_>>().join("\n");
        JobFiles::alone(Source::new("job", job)).plan(&rig::load(None)?).map(|job| job.plan)
    };
    let (earlier, later) = (dots(1.0)?, dots(1.075)?);
    let groove =
        |cut| Groove { job: 1, layer: 0, trench: earlier.trench(cut, 0), ends: [cut.start(), cut.end()] };
    let (grooves, start) = (earlier.cuts.iter().map(groove).collect(), Instant::now());
    assert_eq!(SampleMap::new(grooves).first_overlap(&later), None);
    Ok(start.elapsed().as_secs_f64())
}

/// The most memory that any child has used so far.
#[allow(unsafe_code, reason = "the standard library does not report a child's memory")]
fn peak_mb() -> f64 {
    // SAFETY: all zeros is a valid `rusage`, and the pointer is to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    usage.ru_maxrss as f64 / 1024.0
}

/// The time of one run, and the most memory that any has used.
fn plan(folder: &Path) -> Result<(f64, f64), Box<dyn std::error::Error>> {
    // NANOMILL_BIN lets an earlier release be timed on the same drawings.
    let program = std::env::var_os("NANOMILL_BIN").unwrap_or(env!("CARGO_BIN_EXE_nanomill").into());
    let (mut command, start) = (Command::new(program), Instant::now());
    assert!(
        command
            .args(["plan", "job.toml"])
            .env("NANOMILL_RIG", "")
            .current_dir(folder)
            .stdout(Stdio::null())
            .status()?
            .success()
    );
    Ok((start.elapsed().as_secs_f64(), peak_mb()))
}

/// The squares lie as close together in the small layout as in the large one.
fn at_four_depths(folder: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let mut first_s = None;
    for count in [10_000, 100_000] {
        let mut job = JOB.lines().take(3).collect::<Vec<_>>().join("\n");
        for (quarter, depth_nm) in (0..).zip([10, 15, 20, 25]) {
            let place = |at| scattered(4 * at + quarter).map(|um| um * (f64::from(count) / 1e5).sqrt());
            std::fs::write(
                folder.join(format!("{quarter}.svg")),
                drawing(count / 4, "", place, "h.1v.1h-.1z"),
            )?;
            _ = write!(
                job,
                "\n[[pattern]]\nkind = 'svg'\nfile = '{quarter}.svg'\nunit_um = 1\ndepth_nm = {depth_nm}"
            );
        }
        std::fs::write(folder.join("job.toml"), job)?;
        let (time_s, mb) = plan(folder)?;
        println!(
            "{count:>8} squares at four depths: {time_s:.3} s ({:.1} times the first), {mb:.0} MB",
            time_s / *first_s.get_or_insert(time_s)
        );
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (folder, stroked) = (tempfile::tempdir()?, "fill='none' stroke='black'");
    at_four_depths(folder.path())?;
    std::fs::write(folder.path().join("job.toml"), JOB)?;
    let mut first_s = None;
    // The peak is that of all the runs so far, so the larger ones come later.
    for (count, name, style, place, steps) in [
        (100_000, "segments", stroked, scattered as fn(u32) -> [f64; 2], "l.05 .02"),
        (100_000, "scattered squares", "", scattered, "h.1v.1h-.1z"),
        (100_000, "tiles that merge", "", tiled, "h.1v.1h-.1z"),
        (1_000_000, "segments", stroked, scattered, "l.05 .02"),
    ] {
        std::fs::write(folder.path().join("shapes.svg"), drawing(count, style, place, steps))?;
        let mut least_s = f64::INFINITY;
        for _ in 0..3 {
            least_s = least_s.min(plan(folder.path())?.0);
        }
        let ratio = least_s / *first_s.get_or_insert(least_s);
        println!("{count:>8} {name}: {least_s:.3} s ({ratio:.1} times the first), {:.0} MB", peak_mb());
    }
    let (few, many) = (200.0f64 * 200.0, 632.0f64 * 632.0);
    let (few_s, many_s) = (overlap_s(200)?, overlap_s(632)?);
    println!(
        "The overlap check takes {few_s:.3} s for {few} cuts, and {:.1} times that for {many}. As n log n, it would be {:.1}",
        many_s / few_s,
        many * many.ln() / (few * few.ln())
    );
    Ok(())
}
