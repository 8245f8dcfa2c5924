//! Where each channel's values lie in a segment's raw data.

use super::metadata::{Index, Storage};
use super::value::Kind;

/// One channel's values in a chunk.
#[derive(Clone, Copy)]
pub struct Run {
    pub object: usize,
    pub scaler: Option<u32>,
    pub kind: Kind,
    pub offset: u64,
    pub stride: u64,
    pub count: u64,
}

/// Raw data repeat one chunk. Sums saturate, so an absurd claim is larger than any file.
#[derive(Default, Clone)]
pub struct Layout {
    pub runs: Vec<Run>,
    pub chunk_bytes: u64,
    /// Each chunk is one row, so a channel's values are evenly spaced throughout.
    pub rows: bool,
}

impl Layout {
    pub fn new(objects: &[(usize, &Index)], interleaved: bool) -> Result<Self, &'static str> {
        if let Some((_, Index { storage: Storage::Daqmx { row_bytes, .. }, .. })) = objects.first() {
            return Self::daqmx(objects, row_bytes);
        }
        let mut layout = Self { rows: interleaved && objects.len() > 1, ..Self::default() };
        for &(object, index) in objects {
            let Storage::Plain { kind, bytes } = index.storage else { return Err(MIXED) };
            if layout.rows && (kind == Kind::Text || index.count != objects[0].1.count) {
                return Err("interleaved channels hold text or differ in length");
            }
            let (count, bytes) = if layout.rows { (1, kind.bytes()) } else { (index.count, bytes) };
            let offset = layout.chunk_bytes;
            layout.runs.push(Run { object, scaler: None, kind, offset, stride: kind.bytes(), count });
            layout.chunk_bytes = offset.saturating_add(bytes);
        }
        if layout.rows {
            layout.runs.iter_mut().for_each(|run| run.stride = layout.chunk_bytes);
        }
        Ok(layout)
    }

    /// A last chunk of only `bytes`. A writer shortens every channel alike, and a file that is `cut_off` loses the last ones.
    pub fn shortened(&self, bytes: u64, cut_off: bool) -> Self {
        let (mut short, mut offset) = (Self { chunk_bytes: bytes, ..Self::default() }, 0);
        for run in self.runs.iter().filter(|run| !self.rows && run.stride > 0) {
            short.runs.push(if cut_off || run.scaler.is_some() {
                let row_start = run.offset - if run.scaler.is_some() { run.offset % run.stride } else { 0 };
                Run { count: run.count.min(bytes.saturating_sub(row_start) / run.stride), ..*run }
            } else {
                let count = (u128::from(run.count) * u128::from(bytes) / u128::from(self.chunk_bytes)) as u64;
                offset += count * run.stride;
                Run { count, offset: offset - count * run.stride, ..*run }
            });
        }
        // Where text takes part in the shortening, nothing says where the next channel starts.
        let has_text = !cut_off && self.runs.iter().any(|run| run.stride == 0);
        short.runs.retain(|run| {
            !has_text
                && run.count > 0
                && run.offset + (run.count - 1) * run.stride + run.kind.bytes() <= bytes
        });
        short
    }

    /// Buffers follow one another, and each is interleaved in itself.
    fn daqmx(objects: &[(usize, &Index)], widths: &[u32]) -> Result<Self, &'static str> {
        let mut layout = Self::default();
        let (mut buffer_bytes, mut buffers) = (vec![0; widths.len()], Vec::new());
        for &(object, Index { count, storage }) in objects {
            let Storage::Daqmx { scalers, row_bytes } = storage else { return Err(MIXED) };
            for scaler in scalers {
                let (kind, offset, buffer) = (scaler.kind, scaler.offset, scaler.buffer);
                let stride = widths.get(buffer).map_or(0, |width| u64::from(*width));
                if row_bytes != widths || offset + kind.bytes() > stride {
                    return Err("a DAQmx channel lies outside its buffer");
                }
                buffer_bytes[buffer] = count.saturating_mul(stride).max(buffer_bytes[buffer]);
                buffers.push(buffer);
                layout.runs.push(Run {
                    object,
                    scaler: Some(scaler.id),
                    kind,
                    offset,
                    stride,
                    count: *count,
                });
            }
        }
        let before = |buffer: usize| buffer_bytes[..buffer].iter().copied().fold(0, u64::saturating_add);
        for (run, buffer) in layout.runs.iter_mut().zip(buffers) {
            run.offset = run.offset.saturating_add(before(buffer));
        }
        layout.chunk_bytes = before(widths.len());
        Ok(layout)
    }
}

const MIXED: &str = "a segment mixes DAQmx data with other data";
