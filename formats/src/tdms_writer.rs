//! Writes NI's TDMS. Each segment describes itself in full, so a file that is cut short opens up to its last whole one.

/// Metadata, a new object list, and raw data.
const CONTENTS: u32 = 1 << 1 | 1 << 2 | 1 << 3;
const VERSION: u32 = 4713;
const NO_DATA: u32 = u32::MAX;
const INDEX_BYTES: u32 = 20;

#[derive(Debug, Clone, Copy)]
pub enum Property<'a> {
    Text(&'a str),
    Number(f64),
}

/// A type that a channel can hold.
pub trait Sample: Copy {
    const TYPE: u32;
    fn append(self, to: &mut Vec<u8>);
}

macro_rules! sample {
    ($($type:ty = $code:literal),+) => {$(
        impl Sample for $type {
            const TYPE: u32 = $code;
            fn append(self, to: &mut Vec<u8>) {
                to.extend_from_slice(&self.to_le_bytes());
            }
        }
    )+};
}

sample!(u8 = 5, u32 = 7, u64 = 8, f32 = 9, f64 = 10);
const TEXT_TYPE: u32 = 0x20;

/// One segment, built in memory so that it can go to the file in one write.
#[derive(Debug, Default)]
pub struct Segment {
    objects: u32,
    metadata: Vec<u8>,
    data: Vec<u8>,
}

impl Segment {
    pub fn is_empty(&self) -> bool {
        self.objects == 0
    }

    /// Properties of the file, for an empty `path`, or of a group.
    pub fn describe(&mut self, path: &[&str], properties: &[(&str, Property<'_>)]) {
        self.path(path);
        NO_DATA.append(&mut self.metadata);
        self.properties(properties);
    }

    /// More values for a channel. Each may come once in a segment.
    pub fn channel<T: Sample>(
        &mut self,
        path: [&str; 2],
        values: impl ExactSizeIterator<Item = T>,
        properties: &[(&str, Property<'_>)],
    ) {
        self.path(&path);
        [INDEX_BYTES, T::TYPE, 1].into_iter().for_each(|word| word.append(&mut self.metadata));
        (values.len() as u64).append(&mut self.metadata);
        self.properties(properties);
        values.for_each(|value| value.append(&mut self.data));
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let metadata_bytes = self.metadata.len() as u64 + 4;
        let mut bytes = b"TDSm".to_vec();
        [if self.data.is_empty() { CONTENTS & !(1 << 3) } else { CONTENTS }, VERSION]
            .into_iter()
            .for_each(|word| word.append(&mut bytes));
        [metadata_bytes + self.data.len() as u64, metadata_bytes]
            .into_iter()
            .for_each(|offset| offset.append(&mut bytes));
        self.objects.append(&mut bytes);
        [bytes, self.metadata, self.data].concat()
    }

    fn path(&mut self, names: &[&str]) {
        let path: String = names.iter().map(|name| format!("/'{}'", name.replace('\'', "''"))).collect();
        self.objects += 1;
        self.text(if names.is_empty() { "/" } else { &path });
    }

    fn text(&mut self, text: &str) {
        (text.len() as u32).append(&mut self.metadata);
        self.metadata.extend_from_slice(text.as_bytes());
    }

    fn properties(&mut self, properties: &[(&str, Property<'_>)]) {
        (properties.len() as u32).append(&mut self.metadata);
        for (name, value) in properties {
            self.text(name);
            match value {
                Property::Text(text) => {
                    TEXT_TYPE.append(&mut self.metadata);
                    self.text(text);
                }
                Property::Number(number) => {
                    f64::TYPE.append(&mut self.metadata);
                    number.append(&mut self.metadata);
                }
            }
        }
    }
}
