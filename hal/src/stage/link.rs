//! A serial port or TCP connection on which every reply has a deadline.
//!
//! After any failure it is closed, and opened afresh by the next call, so a stale reply is never taken for a new one.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::wiring::Port;
use serialport::SerialPortType;

use super::{Result, Veto};
use crate::DeviceError;

/// Each read waits this long, so a deadline is overshot by no more.
const READ_SLICE: Duration = Duration::from_millis(5);
/// After a trip, the deadline is this many times shorter.
const HURRY: u32 = 8;
const MAX_REPLY_BYTES: usize = 4096;

trait Wire: Read + Write + Send {}
impl<T: Read + Write + Send> Wire for T {}

pub(super) struct Link {
    port: Port,
    deadline: Duration,
    wire: Option<Box<dyn Wire>>,
    /// Where the controller answered in this run. A lift goes straight there, because a name lookup has no deadline.
    place: Option<SocketAddr>,
    sent: Vec<u8>,
    /// Once this has tripped, a slow reply is given up early, so that the lift need not wait for it.
    pub hurry: Option<Veto>,
}

impl Link {
    pub fn new(port: Port, deadline_ms: f64) -> Self {
        Self {
            port,
            deadline: Duration::from_secs_f64(deadline_ms / 1000.0),
            wire: None,
            place: None,
            sent: Vec::new(),
            hurry: None,
        }
    }

    /// For each run. Only now may the name be looked up again, in case the controller has moved.
    pub fn begin(&mut self, veto: Veto) {
        (self.hurry, self.place) = (Some(veto), self.place.filter(|_| self.is_open()));
    }

    pub fn is_open(&self) -> bool {
        self.wire.is_some()
    }

    pub fn open(&mut self) -> Result<()> {
        if self.wire.is_none() {
            self.wire = Some(
                self.connect()
                    .map_err(|error| self.lost("the stage's controller could not be reached", &error))?,
            );
        }
        Ok(())
    }

    fn connect(&mut self) -> io::Result<Box<dyn Wire>> {
        match &self.port {
            Port::Tcp(address) => {
                let place = match self.place {
                    Some(place) => place,
                    None => address.to_socket_addrs()?.next().ok_or(ErrorKind::NotFound)?,
                };
                let stream = TcpStream::connect_timeout(&place, self.deadline)?;
                self.place = Some(place);
                stream.set_nodelay(true)?;
                stream.set_read_timeout(Some(READ_SLICE))?;
                stream.set_write_timeout(Some(self.deadline))?;
                Ok(Box::new(stream))
            }
            Port::Serial { id, baud } => {
                let port = serialport::new(find(id)?, *baud).timeout(READ_SLICE).open_native()?;
                serialport::SerialPort::clear(&port, serialport::ClearBuffer::Input)?;
                Ok(Box::new(port))
            }
        }
    }

    fn lost(&mut self, cause: &'static str, error: &dyn std::fmt::Display) -> DeviceError {
        self.wire = None;
        let (Port::Tcp(name) | Port::Serial { id: name, .. }) = &self.port;
        DeviceError { fault: Fault::new(FaultKind::StageLost, cause), detail: format!("{name}: {error}") }
    }

    pub fn garbled(&mut self, reply: &[u8]) -> DeviceError {
        self.wire = None;
        let fault =
            Fault::new(FaultKind::StageGarbled, "the stage's controller gave a reply that makes no sense");
        DeviceError { fault, detail: reply[..reply.len().min(60)].escape_ascii().to_string() }
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.open()?;
        bytes.clone_into(&mut self.sent);
        let written = self.wire.as_mut().map_or(Ok(()), |wire| wire.write_all(bytes));
        written.map_err(|error| self.lost("the link to the stage's controller broke", &error))
    }

    /// Gathers bytes, however they are split, until `whole` finds a reply in them.
    pub fn receive<T>(&mut self, whole: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
        let (mut reply, asked) = (Vec::new(), Instant::now());
        loop {
            // Read first: a pause of the host must not count against the controller.
            let hurried = self.hurry.as_ref().is_some_and(|veto| veto.check().is_err());
            let late = asked.elapsed() > if hurried { self.deadline / HURRY } else { self.deadline };
            self.read(&mut reply)?;
            if let Some(value) = whole(&reply) {
                return Ok(value);
            }
            // An echo is no answer.
            if late && self.sent.starts_with(&reply) {
                return Err(self.lost(
                    "the stage's controller did not answer in time",
                    &format!("{} ms passed", asked.elapsed().as_millis()),
                ));
            } else if late || reply.len() > MAX_REPLY_BYTES {
                return Err(self.garbled(&reply));
            }
        }
    }

    /// Throws away whatever comes, until the line has been quiet for a moment.
    pub fn drain(&mut self) -> Result<()> {
        let (deadline, mut quiet) = (Instant::now() + self.deadline, 0);
        while quiet < 4 && Instant::now() < deadline {
            quiet = if self.read(&mut Vec::new())? == 0 { quiet + 1 } else { 0 };
        }
        Ok(())
    }

    fn read(&mut self, into: &mut Vec<u8>) -> Result<usize> {
        let mut bytes = [0; 512];
        match self.wire.as_mut().map_or(Ok(0), |wire| wire.read(&mut bytes)) {
            Ok(0) => Err(self.lost("the link to the stage's controller broke", &"it was closed")),
            Ok(count) => Ok(count).inspect(|_| into.extend_from_slice(&bytes[..count])),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted
                ) =>
            {
                Ok(0)
            }
            Err(error) => Err(self.lost("the link to the stage's controller broke", &error)),
        }
    }
}

/// A path stands for itself, and anything else is a USB serial number.
fn find(id: &str) -> io::Result<String> {
    if id.starts_with('/') {
        return Ok(id.to_owned());
    }
    let usb = serialport::available_ports()?.into_iter().filter_map(|port| match port.port_type {
        SerialPortType::UsbPort(usb) => Some((usb.serial_number?, port.port_name)),
        _ => None,
    });
    let (ours, others): (Vec<_>, Vec<_>) = usb.partition(|(serial, _)| serial.eq_ignore_ascii_case(id));
    let missing = || {
        io::Error::other(format!("no USB serial port has this serial number. Those present are {others:?}"))
    };
    ours.into_iter().next().map(|(_, path)| path).ok_or_else(missing)
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::sync::Arc;

    use super::*;

    #[test]
    fn within_a_run_it_reconnects_without_looking_the_name_up() {
        let controller = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut link = Link::new(Port::Tcp(controller.local_addr().unwrap().to_string()), 500.0);
        link.open().unwrap();
        // With no port in it, a lookup of this fails before it asks anyone.
        link.port = Port::Tcp("a name that no longer resolves".into());
        link.garbled(b"");
        link.open().unwrap();

        link.garbled(b"");
        link.begin(Veto(Arc::new(|| false)));
        assert!(link.open().is_err(), "the next run looks it up");
    }
}
