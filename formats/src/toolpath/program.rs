//! RS-274 G-code, in mm to 0.1 nm, with inverse-time feeds that keep the spindle's speed steady.

use std::io::{self, Write};

const UNPROVEN: &str = "No lathe has run this program. Prove it in the air first.";
const COMMENT_WIDTH: usize = 72;
/// In inverse minutes: the way down to the first point takes a second.
const APPROACH_FEED: f64 = 60.0;
/// With a wrapped spindle no move turns further, so that a control which takes the shorter way still goes forwards.
const LONGEST_WRAPPED_DEG: f64 = 120.0;

/// What a control calls its axes.
#[derive(Debug, Clone, Copy)]
pub struct Dialect<const AXES: usize> {
    pub letters: [char; AXES],
    /// The one of them that leads away from the work.
    pub lift: char,
    pub spindle: char,
    /// Whether the spindle's angle stays under 360°.
    pub wrapped: bool,
}

/// A program for a spindle and some linear axes.
#[derive(Debug)]
pub struct Program<W, const AXES: usize> {
    out: W,
    dialect: Dialect<AXES>,
    rpm: f64,
    safe_z_um: f64,
    last: Option<([f64; AXES], f64)>,
}

impl<W: Write, const AXES: usize> Program<W, AXES> {
    /// With Z leading away from the work, and a spindle C that is never wrapped.
    pub fn begin(
        out: W,
        notes: &[String],
        letters: [char; AXES],
        rpm: f64,
        safe_z_um: f64,
    ) -> io::Result<Self> {
        Self::begin_in(
            Dialect { letters, lift: 'Z', spindle: 'C', wrapped: false },
            out,
            notes,
            rpm,
            safe_z_um,
        )
    }

    pub fn begin_in(
        dialect: Dialect<AXES>,
        mut out: W,
        notes: &[String],
        rpm: f64,
        safe_z_um: f64,
    ) -> io::Result<Self> {
        writeln!(out, "({UNPROVEN})")?;
        notes.iter().try_for_each(|note| comment(&mut out, note))?;
        writeln!(out, "G21 G90 G94\nG0 {}{:.7}", dialect.lift, safe_z_um / 1000.0)?;
        Ok(Self { out, dialect, rpm, safe_z_um, last: None })
    }

    /// The angle must rise from each point to the next.
    pub fn move_to(&mut self, axes_um: [f64; AXES], c_deg: f64) -> io::Result<()> {
        let Some((last_um, last_deg)) = self.last.replace((axes_um, c_deg)) else {
            self.words("G0", axes_um, c_deg, Some(self.dialect.lift))?;
            writeln!(self.out, "\nG93")?;
            return self.feed_to(axes_um, c_deg, APPROACH_FEED);
        };
        let pieces =
            if self.dialect.wrapped { ((c_deg - last_deg) / LONGEST_WRAPPED_DEG).ceil() } else { 1.0 };
        for left in (0..pieces as u32).rev() {
            let between = |last: f64, next: f64| next - (next - last) * f64::from(left) / pieces;
            let at_um = std::array::from_fn(|axis| between(last_um[axis], axes_um[axis]));
            self.feed_to(at_um, between(last_deg, c_deg), self.rpm * 360.0 * pieces / (c_deg - last_deg))?;
        }
        Ok(())
    }

    pub fn end(mut self) -> io::Result<()> {
        writeln!(self.out, "G94\nG0 {}{:.7}\nM2", self.dialect.lift, self.safe_z_um / 1000.0)
    }

    fn feed_to(&mut self, axes_um: [f64; AXES], c_deg: f64, feed: f64) -> io::Result<()> {
        self.words("G1", axes_um, c_deg, None)?;
        writeln!(self.out, " F{feed:.4}")
    }

    fn words(&mut self, code: &str, axes_um: [f64; AXES], c_deg: f64, held: Option<char>) -> io::Result<()> {
        self.out.write_all(code.as_bytes())?;
        for (letter, um) in self.dialect.letters.into_iter().zip(axes_um) {
            if Some(letter) != held {
                write!(self.out, " {letter}{:.7}", um / 1000.0)?;
            }
        }
        // It is rounded first, since a hair under 360° would be written as 360.
        let c_deg =
            if self.dialect.wrapped { (c_deg * 1e7).round().rem_euclid(360e7).abs() / 1e7 } else { c_deg };
        write!(self.out, " {}{c_deg:.7}", self.dialect.spindle)
    }
}

/// Nothing in the text can close the comment, and the dash keeps a control from obeying one like `(MSG,…)`.
fn comment(out: &mut impl Write, text: &str) -> io::Result<()> {
    let plain = |character| match character {
        '(' => b'[',
        ')' => b']',
        '%' | ';' => b'_',
        ' '..='~' => character as u8,
        _ => b'_',
    };
    let text: Vec<u8> = text.chars().map(plain).collect();
    text.chunks(COMMENT_WIDTH).try_for_each(|line| out.write_all(&[b"(- ", line, b")\n"].concat()))
}
