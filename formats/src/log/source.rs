//! One file, read from several places at once.

use std::cell::RefCell;
use std::io::{self, Read, Seek, SeekFrom};
use std::rc::Rc;

const READ_AHEAD_BYTES: usize = 1 << 15;

trait File: Read + Seek {}
impl<T: Read + Seek> File for T {}

/// Each clone has a place of its own. The length is fixed on opening, so a growing file reads consistently.
#[derive(Clone)]
pub struct Source {
    file: Rc<RefCell<dyn File>>,
    pub length: u64,
    at: u64,
}

impl Source {
    pub fn new(mut file: impl Read + Seek + 'static) -> io::Result<Self> {
        let length = file.seek(SeekFrom::End(0))?;
        Ok(Self { file: Rc::new(RefCell::new(file)), length, at: 0 })
    }

    pub fn head(&self, bytes: u64) -> io::Result<Vec<u8>> {
        let mut head = vec![0; bytes.min(self.length) as usize];
        self.read_at(0, &mut head)?;
        Ok(head)
    }

    fn read_at(&self, at: u64, into: &mut [u8]) -> io::Result<()> {
        let mut file = self.file.borrow_mut();
        file.seek(SeekFrom::Start(at))?;
        file.read_exact(into)
    }
}

impl Read for Source {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = (self.length - self.at).min(into.len() as u64);
        self.read_at(self.at, &mut into[..count as usize])?;
        self.at += count;
        Ok(count as usize)
    }
}

/// Random access that reads ahead, so that tiny segments do not cost a system call each.
pub struct Window {
    pub source: Source,
    start: u64,
    held: Vec<u8>,
}

impl Window {
    pub fn new(source: &Source) -> Self {
        Self { source: source.clone(), start: 0, held: Vec::new() }
    }

    pub fn bytes(&mut self, at: u64, count: usize) -> io::Result<&[u8]> {
        let left = self.source.length.checked_sub(at).filter(|left| *left >= count as u64);
        let left = left.ok_or(io::ErrorKind::UnexpectedEof)?;
        if at < self.start || at + count as u64 > self.start + self.held.len() as u64 {
            self.held.resize(left.min(count.max(READ_AHEAD_BYTES) as u64) as usize, 0);
            self.start = at;
            self.source.read_at(at, &mut self.held).inspect_err(|_| self.held.clear())?;
        }
        Ok(&self.held[(at - self.start) as usize..][..count])
    }
}
