//! SCPI over a raw TCP socket, with a deadline on every answer.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use nanomill_models::monitor::fault::{Fault, FaultKind};

use crate::DeviceError;

const DEADLINE: Duration = Duration::from_secs(2);
const MAX_ANSWER_BYTES: u64 = 1024;
pub(super) const LOST: Fault =
    Fault::new(FaultKind::GeneratorFailed, "the function generator did not answer");
pub(super) const REFUSED: Fault =
    Fault::new(FaultKind::GeneratorFailed, "the function generator refused a setting");

pub(super) struct Scpi {
    stream: BufReader<TcpStream>,
    answer: String,
}

impl Scpi {
    pub fn connect(address: &str) -> Result<Self, DeviceError> {
        let connect = || -> io::Result<TcpStream> {
            let place = address.to_socket_addrs()?.next().ok_or(io::ErrorKind::NotFound)?;
            let stream = TcpStream::connect_timeout(&place, DEADLINE)?;
            stream.set_nodelay(true)?;
            stream.set_read_timeout(Some(DEADLINE))?;
            stream.set_write_timeout(Some(DEADLINE))?;
            Ok(stream)
        };
        let stream =
            connect().map_err(|error| DeviceError { fault: LOST, detail: format!("{address}: {error}") })?;
        Ok(Self { stream: BufReader::new(stream), answer: String::with_capacity(MAX_ANSWER_BYTES as usize) })
    }

    /// A second way in to the same connection, for a trip to write on.
    pub fn tap(&self) -> Result<TcpStream, Fault> {
        self.stream.get_ref().try_clone().map_err(|_| LOST)
    }

    /// `lines` ends with a query and a line feed. They go in one write, so that a trip's own cannot come between them.
    pub fn ask(&mut self, lines: &str) -> Result<&str, Fault> {
        self.stream.get_mut().write_all(lines.as_bytes()).map_err(|_| LOST)?;
        self.answer.clear();
        self.stream.by_ref().take(MAX_ANSWER_BYTES).read_line(&mut self.answer).map_err(|_| LOST)?;
        self.answer.strip_suffix('\n').map(str::trim).ok_or(LOST)
    }

    /// A value out of range is clamped and only queues an error, so every setting is followed by the question.
    pub fn set(&mut self, lines: &str) -> Result<(), DeviceError> {
        let answer = self.ask(&format!("{lines}\nSYST:ERR?\n"))?;
        if is_no_error(answer) {
            return Ok(());
        }
        Err(DeviceError {
            fault: REFUSED,
            detail: format!("{}, after {}", answer.escape_debug(), lines.replace('\n', "; ")),
        })
    }
}

pub(super) fn is_no_error(answer: &str) -> bool {
    answer.split(',').next().is_some_and(|code| code.parse() == Ok(0))
}
