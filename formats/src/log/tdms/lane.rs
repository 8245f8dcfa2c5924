//! Reads channels that were written together. Others may lie anywhere else, and get a lane of their own.

use super::layout::Run;
use super::scaling::Scaling;
use super::walker::{Segment, Walker};
use crate::log::Result;
use crate::log::source::Source;

const MAX_READ_BYTES: u64 = 1 << 18;

pub struct Member<'a> {
    /// Its place in the block.
    pub slot: usize,
    pub object: usize,
    pub scaling: &'a Scaling,
}

pub struct Lane<'a> {
    members: Vec<Member<'a>>,
    walker: Walker,
    segment: Segment,
    runs: Vec<Run>,
    chunk: u64,
    done: u64,
}

impl<'a> Lane<'a> {
    pub fn new(source: &Source, members: Vec<Member<'a>>) -> Self {
        Self {
            members,
            walker: Walker::new(source),
            segment: Segment::default(),
            runs: Vec::new(),
            chunk: 0,
            done: 0,
        }
    }

    /// Replaces its members' values with the next `rows`, or as many as are left.
    pub fn fill(&mut self, block: &mut [Vec<f64>], rows: usize) -> Result<()> {
        self.members.iter().for_each(|member| block[member.slot].clear());
        let mut wanted = rows as u64;
        while wanted > 0 && (self.chunk < self.segment.chunks || self.advance()?) {
            let Run { count, stride, .. } = self.runs[0];
            let widest = self.runs.iter().map(|run| run.stride).fold(stride, u64::max);
            let take = wanted.min(count - self.done).min((MAX_READ_BYTES / widest).max(1));
            let chunk_at = self.segment.data_at + self.chunk * self.walker.layout.chunk_bytes;
            for (member, run) in self.members.iter().zip(&self.runs) {
                let at = chunk_at + run.offset + self.done * run.stride;
                let bytes =
                    self.walker.window.bytes(at, ((take - 1) * run.stride + run.kind.bytes()) as usize)?;
                run.kind.decode(bytes, run.stride as usize, self.segment.big_endian, &mut block[member.slot]);
            }
            wanted -= take;
            self.done += take;
            if self.done == count {
                (self.chunk, self.done) = (self.chunk + 1, 0);
            }
        }
        self.members.iter().for_each(|member| member.scaling.apply(&mut block[member.slot]));
        Ok(())
    }

    /// Moves to the next segment that has the members' data.
    fn advance(&mut self) -> Result<bool> {
        while let Some(mut segment) = self.walker.next(&mut |_, _, _, _| {})? {
            let layout = &self.walker.layout;
            self.runs.clear();
            self.runs.extend(self.members.iter().filter_map(|member| {
                let wanted = (member.object, member.scaling.scaler);
                layout.runs.iter().find(|run| (run.object, run.scaler) == wanted && run.kind.numeric())
            }));
            if segment.chunks == 0 || self.runs.is_empty() {
                continue;
            }
            if self.runs.len() != self.members.len()
                || self.runs.iter().any(|run| run.count != self.runs[0].count)
            {
                return Err(super::damaged(segment.data_at, "a channel changes its kind of data"));
            }
            if layout.rows {
                self.runs.iter_mut().for_each(|run| run.count = segment.chunks);
                segment.chunks = 1;
            }
            (self.segment, self.chunk, self.done) = (segment, 0, 0);
            return Ok(true);
        }
        Ok(false)
    }
}
