//! A channel as a file stores it, and the checks that make it a height map.

use nanomill_models::maths::statistics::median;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;

use super::position::{Metadata, nm_per_unit};
use super::{GAPS, Options, Placed, Scan, ScanError};

/// A metre. No AFM gives more, and sums of squares stay finite.
const LARGEST_NM: f64 = 1e9;
const SMALLEST_PIXEL_NM: f64 = 1e-6;

#[derive(Default)]
pub(super) struct Field {
    pub number: u32,
    pub title: String,
    pub columns: usize,
    pub rows: usize,
    /// In `xy_unit`, like `offset`.
    pub size: [f64; 2],
    pub offset: Option<[f64; 2]>,
    pub metadata: Metadata,
    pub xy_unit: String,
    pub z_unit: String,
    pub top_row_first: bool,
    pub values: Vec<f64>,
    /// Empty, or for each value whether it is to be left out.
    pub mask: Vec<bool>,
    pub notes: Vec<String>,
}

impl Field {
    pub fn name(&self) -> String {
        if self.title.is_empty() {
            self.number.to_string()
        } else {
            format!("{} {:?}", self.number, self.title)
        }
    }

    fn refusal(&self, cause: String, remedy: &'static str) -> ScanError {
        ScanError::new(format!("channel {}", self.name()), cause, remedy)
    }

    /// nm per stored unit: across the image, and in height.
    fn scales(&mut self, options: &Options) -> Result<[f64; 2], ScanError> {
        let sides = [
            (&mut self.xy_unit, &options.xy_unit, "--xy-unit"),
            (&mut self.z_unit, &options.z_unit, "--z-unit"),
        ];
        for (stored, given, option) in sides {
            match given {
                Some(given) if stored.is_empty() => stored.clone_from(given),
                Some(given) if nm_per_unit(given) != nm_per_unit(stored) => {
                    self.notes.push(format!("{option} is not used, as the file says {stored:?}"));
                }
                _ => {}
            }
        }
        let missing = match (self.xy_unit.is_empty(), self.z_unit.is_empty()) {
            (true, true) => {
                Some(("its size or its heights", "Give --xy-unit and --z-unit, such as m, um or nm"))
            }
            (true, false) => Some(("its size", "Give --xy-unit, such as m, um or nm")),
            (false, true) => Some(("its heights", "Give --z-unit, such as m, um or nm")),
            (false, false) => None,
        };
        if let Some((what, remedy)) = missing {
            let [low, high] =
                [f64::min, f64::max].map(|pick| self.values.iter().copied().fold(f64::NAN, pick) as f32);
            let (columns, rows, [width, height]) = (self.columns, self.rows, self.size);
            let cause = format!(
                "it has no units for {what} ({columns} × {rows} pixels over {width} × {height}, with values from {low} to {high})"
            );
            return Err(self.refusal(cause, remedy));
        }
        let scale = |unit: &str, what: &str| {
            nm_per_unit(unit).ok_or_else(|| {
                let cause = format!("it is not a height map: its {what} in {unit:?}, which is not a length");
                self.refusal(cause, "Use the height channel's file, or pick it with --channel")
            })
        };
        Ok([scale(&self.xy_unit, "size is")?, scale(&self.z_unit, "values are")?])
    }

    pub fn into_scan(mut self, options: &Options) -> Result<Placed, ScanError> {
        let (columns, rows, [width, height]) = (self.columns, self.rows, self.size);
        if columns < 2 || rows < 2 || !(width > 0.0 && height > 0.0) {
            let cause = format!(
                "it is not a height map: it has {columns} × {rows} pixels and a size of {width} × {height}"
            );
            return Err(self
                .refusal(cause, "Give an image with at least two rows and columns, and a size above zero"));
        }
        if columns.checked_mul(rows) != Some(self.values.len()) {
            let cause = format!("it claims {columns} × {rows} pixels and holds {}", self.values.len());
            return Err(ScanError::damaged(format!("channel {}", self.name()), cause));
        }
        let [xy_nm, z_nm] = self.scales(options)?;
        let [size_nm, offset_nm] =
            [self.size, self.offset.unwrap_or_default()].map(|pair| pair.map(|length| length * xy_nm));
        if !size_nm.iter().chain(&offset_nm).all(|nm| nm.abs() <= LARGEST_NM)
            || (size_nm[0] / columns as f64).min(size_nm[1] / rows as f64) < SMALLEST_PIXEL_NM
        {
            let cause = format!(
                "its size, {width:e} × {height:e} {}, or its offset is not that of an AFM image",
                self.xy_unit
            );
            return Err(self.refusal(cause, "Check the units"));
        }
        let mut heights_nm = std::mem::take(&mut self.values);
        heights_nm.iter_mut().for_each(|value| *value *= z_nm);
        self.leave_out_mask(&mut heights_nm);
        let sound = |nm: &f64| nm.abs() <= LARGEST_NM;
        let gaps = heights_nm.iter().filter(|nm| !sound(nm)).count();
        // A scan that was stopped has whole lines with no heights.
        let blank =
            columns * heights_nm.chunks(columns).filter(|row| row.iter().all(|nm| nm.is_nan())).count();
        if 2 * (gaps - blank) >= heights_nm.len() - blank {
            let cause = format!("{gaps} of its heights are not numbers, or are over a metre");
            return Err(self.refusal(cause, "Check the units, or export the file again"));
        }
        if gaps > 0 {
            let overall_nm = median(heights_nm.iter().copied().filter(sound)).unwrap_or(0.0);
            for row in heights_nm.chunks_mut(columns) {
                let fill_nm = median(row.iter().copied().filter(sound)).unwrap_or(overall_nm);
                row.iter_mut().filter(|nm| !sound(nm)).for_each(|nm| *nm = fill_nm);
            }
            self.notes.push(format!("{gaps} {GAPS}, and were given their row's median"));
        }
        if self.top_row_first {
            heights_nm.reverse();
            heights_nm.chunks_mut(columns).for_each(<[f64]>::reverse);
        }
        let [min, size] = [offset_nm, size_nm].map(|[x_nm, y_nm]| Point::new(x_nm / 1e3, y_nm / 1e3));
        let extent = Extent { min, max: min.shifted(size) };
        let (position, note) = self.metadata.position(self.offset.map(|_| min), size);
        self.notes.extend(note);
        let channel = if self.title.is_empty() { self.number.to_string() } else { self.title };
        Ok(Placed {
            scan: Scan { map: HeightMap { columns, rows, extent, heights_nm }, notes: self.notes },
            position,
            channel,
            is_ours: self.metadata.is_ours(),
        })
    }

    /// Bridges each masked stretch of a line. A line that is wholly masked has no heights.
    fn leave_out_mask(&mut self, heights_nm: &mut [f64]) {
        let masked = self.mask.iter().filter(|masked| **masked).count();
        if masked == 0 || self.mask.len() != heights_nm.len() {
            return;
        }
        for (line, mask) in heights_nm.chunks_mut(self.columns).zip(self.mask.chunks(self.columns)) {
            let mut first = 0;
            for run in mask.chunk_by(|a, b| a == b) {
                let (start, end) = (first, first + run.len());
                first = end;
                let (before, after) = (start.checked_sub(1).map(|at| line[at]), line.get(end).copied());
                let [from_nm, to_nm] = [before.or(after), after.or(before)].map(|nm| nm.unwrap_or(f64::NAN));
                for (step, nm) in (1..).zip(&mut line[start..end]).filter(|_| run[0]) {
                    *nm = from_nm + (to_nm - from_nm) * f64::from(step) / (run.len() + 1) as f64;
                }
            }
        }
        self.notes.push(format!(
            "{masked} pixels are masked, and were left out. To measure them, remove the mask in Gwyddion"
        ));
    }
}
