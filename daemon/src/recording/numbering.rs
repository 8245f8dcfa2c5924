//! Which of the job's cuts each recorded turn belongs to, from what the monitor was told.

use std::collections::VecDeque;

use nanomill_models::monitor::Command;

pub(super) struct Numbering {
    /// The last number that was given out. They count from 1.
    last: u32,
    now: u32,
    /// The sample at which each later number takes over.
    changes: VecDeque<(u64, u32)>,
}

impl Numbering {
    pub fn after(cuts_done: u32) -> Self {
        Self { last: cuts_done, now: cuts_done + 1, changes: VecDeque::new() }
    }

    pub fn hear(&mut self, sample: u64, command: &Command) {
        match command {
            Command::Arm { limits, .. } if limits.is_for_a_scan() => self.changes.push_back((sample, 0)),
            Command::Arm { .. } | Command::Expect(_) | Command::Follow(..) | Command::Overhear(_) => {
                self.last += 1;
                self.changes.push_back((sample, self.last));
            }
            _ => {}
        }
    }

    /// 0 while the tip scans. The samples must come in order.
    pub fn at(&mut self, sample: u64) -> u32 {
        while let Some((_, number)) = self.changes.pop_front_if(|(from, _)| *from < sample) {
            self.now = number;
        }
        self.now
    }
}
