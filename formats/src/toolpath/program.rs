//! RS-274 G-code, in mm to 0.1 nm, with inverse-time feeds that keep the spindle's speed steady.

use std::io::{self, Write};

const UNPROVEN: &str = "No lathe has run this program. Prove it in the air first.";
const COMMENT_WIDTH: usize = 72;
/// In inverse minutes: the way down to the first point takes a second.
const APPROACH_FEED: f64 = 60.0;

/// A program for C and some linear axes, of which Z leads away from the work.
#[derive(Debug)]
pub struct Program<W, const AXES: usize> {
    out: W,
    letters: [char; AXES],
    rpm: f64,
    safe_z_um: f64,
    last_c_deg: Option<f64>,
}

impl<W: Write, const AXES: usize> Program<W, AXES> {
    pub fn begin(
        mut out: W,
        notes: &[String],
        letters: [char; AXES],
        rpm: f64,
        safe_z_um: f64,
    ) -> io::Result<Self> {
        writeln!(out, "({UNPROVEN})")?;
        notes.iter().try_for_each(|note| comment(&mut out, note))?;
        writeln!(out, "G21 G90 G94\nG0 Z{:.7}", safe_z_um / 1000.0)?;
        Ok(Self { out, letters, rpm, safe_z_um, last_c_deg: None })
    }

    /// C must rise from each point to the next.
    pub fn move_to(&mut self, axes_um: [f64; AXES], c_deg: f64) -> io::Result<()> {
        let feed = match self.last_c_deg.replace(c_deg) {
            Some(last_deg) => self.rpm * 360.0 / (c_deg - last_deg),
            None => {
                self.words("G0", axes_um, c_deg, Some('Z'))?;
                writeln!(self.out, "\nG93")?;
                APPROACH_FEED
            }
        };
        self.words("G1", axes_um, c_deg, None)?;
        writeln!(self.out, " F{feed:.4}")
    }

    pub fn end(mut self) -> io::Result<()> {
        writeln!(self.out, "G94\nG0 Z{:.7}\nM2", self.safe_z_um / 1000.0)
    }

    fn words(&mut self, code: &str, axes_um: [f64; AXES], c_deg: f64, held: Option<char>) -> io::Result<()> {
        self.out.write_all(code.as_bytes())?;
        for (letter, um) in self.letters.into_iter().zip(axes_um) {
            if Some(letter) != held {
                write!(self.out, " {letter}{:.7}", um / 1000.0)?;
            }
        }
        write!(self.out, " C{c_deg:.7}")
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
