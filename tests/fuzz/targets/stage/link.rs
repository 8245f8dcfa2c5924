//! Stands in for the port, so that no reply is ever waited for.

use std::cell::RefCell;
use std::collections::VecDeque;

use nanomill_models::rig::wiring::Port;

use super::{DeviceError, Result, refused};

/// As long as a Nanonis command's name, which each reply repeats.
const ECHO_BYTES: usize = 32;

thread_local! {
    /// What is left to be read, the size of each read, and whether commands are echoed.
    static WIRE: RefCell<(VecDeque<u8>, usize, bool)> = RefCell::default();
}

pub fn answer_with(replies: &[u8], piece: usize, echo: bool) {
    WIRE.set((replies.iter().copied().take(4096).collect(), piece, echo));
}

pub struct Link {
    sent: Vec<u8>,
}

impl Link {
    pub fn new(_: Port, _deadline_ms: f64) -> Self {
        Self { sent: Vec::new() }
    }

    pub fn is_open(&self) -> bool {
        true
    }

    pub fn drain(&mut self) -> Result<()> {
        Ok(())
    }

    pub fn garbled(&mut self, _: &[u8]) -> DeviceError {
        refused(String::new())
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        bytes[..bytes.len().min(ECHO_BYTES)].clone_into(&mut self.sent);
        Ok(())
    }

    pub fn receive<T>(&mut self, whole: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
        WIRE.with_borrow_mut(|(left, piece, echo)| {
            let mut reply = if *echo { self.sent.clone() } else { Vec::new() };
            loop {
                match whole(&reply) {
                    Some(value) => return Ok(value),
                    None if left.is_empty() => return Err(refused(String::new())),
                    None => reply.extend(left.drain(..left.len().min(*piece))),
                }
            }
        })
    }
}
