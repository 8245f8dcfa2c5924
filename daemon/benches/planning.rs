//! Time and peak memory of `nanomill plan` on scattered segments in an SVG, at two sizes in one run.

use std::fmt::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

const JOB: &str = "name = 'bench'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 60 }\n\
                   pattern = { kind = 'svg', file = 'segments.svg', unit_um = 1 }";

/// Paths of 100 separate segments each, spread by the plastic number so that none repeats.
fn drawing(segments: u32) -> String {
    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 100 100'><g fill='none' stroke='black'>",
    );
    for segment in 0..segments {
        let [x, y] =
            [0.754_877_666_2, 0.569_840_290_9].map(|step| 1.0 + 98.0 * (f64::from(segment) * step).fract());
        let (open, close) =
            (if segment % 100 == 0 { "<path d='" } else { "" }, if segment % 100 == 99 { "'/>" } else { "" });
        _ = write!(svg, "{open}M{x:.3} {y:.3}l.05 .02{close}");
    }
    svg + "</g></svg>"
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

fn main() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("job.toml"), JOB)?;
    let mut first_s = None;
    for segments in [100_000, 1_000_000] {
        std::fs::write(folder.path().join("segments.svg"), drawing(segments))?;
        let mut least_s = f64::INFINITY;
        for _ in 0..5 {
            let (mut command, start) = (Command::new(env!("CARGO_BIN_EXE_nanomill")), Instant::now());
            assert!(
                command
                    .args(["plan", "job.toml"])
                    .current_dir(&folder)
                    .stdout(Stdio::null())
                    .status()?
                    .success()
            );
            least_s = least_s.min(start.elapsed().as_secs_f64());
        }
        let ratio = least_s / *first_s.get_or_insert(least_s);
        println!("{segments:>8} segments: {least_s:.3} s ({ratio:.1} times the first), {:.0} MB", peak_mb());
    }
    Ok(())
}
