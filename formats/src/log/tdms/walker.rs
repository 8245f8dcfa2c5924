//! Goes from segment to segment. It keeps only the current one, as a file may have millions.

use std::collections::HashMap;

use super::damaged;
use super::layout::Layout;
use super::metadata::{Fields, Index};
use super::value::Value;
use crate::log::Result;
use crate::log::source::{Source, Window};

const LEAD_IN_BYTES: u64 = 28;
const METADATA: u8 = 1 << 1;
const NEW_LIST: u8 = 1 << 2;
const RAW_DATA: u8 = 1 << 3;
const INTERLEAVED: u8 = 1 << 5;
const BIG_ENDIAN: u8 = 1 << 6;
const MAX_OBJECTS: usize = 50_000;

/// Takes an object's number and path, and a property's name and value.
pub type Properties<'a> = dyn FnMut(usize, &str, String, Value) + 'a;

pub struct Object {
    pub path: String,
    pub index: Option<Index>,
    listed: bool,
    has_data: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Segment {
    pub data_at: u64,
    pub chunks: u64,
    pub big_endian: bool,
}

pub struct Walker {
    pub window: Window,
    pub objects: Vec<Object>,
    pub layout: Layout,
    /// Where a segment starts that the file does not hold in full.
    pub unfinished_at: Option<u64>,
    /// Where the first segment starts whose last chunk is short.
    pub uneven_at: Option<u64>,
    /// Such a chunk is given as a segment of its own, and the layout of whole ones is put aside meanwhile.
    short_chunk: Option<(Segment, Layout)>,
    whole_layout: Option<Layout>,
    numbers: HashMap<String, usize>,
    list: Vec<usize>,
    interleaved: bool,
    at: u64,
}

impl Walker {
    pub fn new(source: &Source) -> Self {
        Self {
            window: Window::new(source),
            objects: Vec::new(),
            layout: Layout::default(),
            unfinished_at: None,
            uneven_at: None,
            short_chunk: None,
            whole_layout: None,
            numbers: HashMap::new(),
            list: Vec::new(),
            interleaved: false,
            at: 0,
        }
    }

    pub fn next(&mut self, properties: &mut Properties) -> Result<Option<Segment>> {
        if let Some((segment, layout)) = self.short_chunk.take() {
            self.whole_layout = Some(std::mem::replace(&mut self.layout, layout));
            return Ok(Some(segment));
        }
        if let Some(layout) = self.whole_layout.take() {
            self.layout = layout;
        }
        let (start, length) = (self.at, self.window.source.length);
        if start == length {
            return Ok(None);
        }
        if length - start < LEAD_IN_BYTES {
            return Ok(self.stop());
        }
        let flags = match *self.window.bytes(start, 5)? {
            [b'T', b'D', b'S', b'm', flags] => flags,
            // Space that was reserved and never written, as after a power cut.
            [0, 0, 0, 0, 0] => return Ok(self.stop()),
            _ => return Err(damaged(start, "no segment starts where one should")),
        };
        let (body, big_endian) = (start + LEAD_IN_BYTES, flags & BIG_ENDIAN != 0);
        let mut lead_in = Fields { window: &mut self.window, at: start + 12, end: body, big_endian };
        let (claimed, metadata_bytes) = (lead_in.u64()?, lead_in.u64()?);
        let (cut_off, body_bytes) = (claimed > length - body, claimed.min(length - body));
        if metadata_bytes > claimed {
            return Err(damaged(start, "the metadata claim to be larger than their segment"));
        }
        if metadata_bytes > body_bytes {
            return Ok(self.stop());
        }
        let data_at = body + metadata_bytes;
        if flags & METADATA != 0 {
            self.read_metadata(body, data_at, flags, properties)?;
        }
        if flags & METADATA != 0 || self.interleaved != (flags & INTERLEAVED != 0) {
            self.interleaved = flags & INTERLEAVED != 0;
            let with_data = self.list.iter().filter_map(|&number| {
                let Object { index, has_data, .. } = &self.objects[number];
                Some((number, index.as_ref().filter(|index| *has_data && index.count > 0)?))
            });
            self.layout = Layout::new(&with_data.collect::<Vec<_>>(), self.interleaved)
                .map_err(|cause| damaged(start, cause))?;
        }
        let data_bytes = if flags & RAW_DATA == 0 { 0 } else { body_bytes - metadata_bytes };
        let chunk_bytes = self.layout.chunk_bytes;
        let chunks = data_bytes.checked_div(chunk_bytes).unwrap_or(0);
        let left_bytes = data_bytes - chunks * chunk_bytes;
        if cut_off {
            self.unfinished_at = Some(start);
        } else if left_bytes > 0 && chunks == 0 {
            let cause =
                format!("a segment has {data_bytes} bytes of data, but claims blocks of {chunk_bytes}");
            return Err(damaged(start, cause));
        }
        if left_bytes > 0 && chunk_bytes > 0 {
            let segment = Segment { data_at: data_at + chunks * chunk_bytes, chunks: 1, big_endian };
            self.short_chunk = Some((segment, self.layout.shortened(left_bytes, cut_off)));
            self.uneven_at = self.uneven_at.or((!cut_off).then_some(start));
        }
        self.at = body + body_bytes;
        Ok(Some(Segment { data_at, chunks, big_endian }))
    }

    fn stop(&mut self) -> Option<Segment> {
        self.unfinished_at = Some(self.at);
        None
    }

    fn read_metadata(&mut self, at: u64, end: u64, flags: u8, properties: &mut Properties) -> Result<()> {
        if flags & NEW_LIST != 0 {
            self.list.drain(..).for_each(|number| self.objects[number].listed = false);
        }
        let mut fields = Fields { window: &mut self.window, at, end, big_endian: flags & BIG_ENDIAN != 0 };
        for _ in 0..fields.u32()? {
            let path = fields.text()?;
            let number = match self.numbers.get(&*path) {
                Some(number) => *number,
                None if self.objects.len() == MAX_OBJECTS => {
                    return Err(damaged(at, format!("there are over {MAX_OBJECTS} groups and channels")));
                }
                None => {
                    self.numbers.insert(path.to_string(), self.objects.len());
                    self.objects.push(Object {
                        path: path.into(),
                        index: None,
                        listed: false,
                        has_data: false,
                    });
                    self.objects.len() - 1
                }
            };
            let object = &mut self.objects[number];
            let header = fields.u32()?;
            object.has_data = header != u32::MAX;
            // Zero means the same as before.
            if object.has_data && header != 0 {
                object.index = Some(fields.index(header)?);
            }
            if !std::mem::replace(&mut object.listed, true) {
                self.list.push(number);
            }
            for _ in 0..fields.u32()? {
                let name = fields.text()?.into_owned();
                if let Some(value) = fields.value()? {
                    properties(number, &object.path, name, value);
                }
            }
        }
        Ok(())
    }
}
