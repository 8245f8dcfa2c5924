//! The device's end of a pseudo-terminal or a TCP port. Nothing here blocks.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};

enum End {
    /// The driver's side is held open too, or ours would see a hang-up between its visits.
    Terminal {
        pair: Option<(TTYPort, TTYPort)>,
        link: PathBuf,
    },
    Socket {
        listener: TcpListener,
        stream: Option<TcpStream>,
    },
}

pub struct Wire {
    /// What a rig file calls it.
    pub name: String,
    pub(super) held: Vec<u8>,
    pub(super) withheld: Vec<u8>,
    due: VecDeque<(Instant, Vec<u8>)>,
    end: End,
}

impl Wire {
    /// Reached through a link that goes when it is unplugged, as under /dev/serial/by-id.
    pub fn terminal(link: &Path) -> Self {
        let (mut ours, theirs) = TTYPort::pair().unwrap();
        ours.set_timeout(Duration::ZERO).unwrap();
        std::os::unix::fs::symlink(theirs.name().unwrap(), link).unwrap();
        Self::new(link.display().to_string(), End::Terminal { pair: Some((ours, theirs)), link: link.into() })
    }

    pub fn socket() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self::new(listener.local_addr().unwrap().to_string(), End::Socket { listener, stream: None })
    }

    fn new(name: String, end: End) -> Self {
        Self { name, held: Vec::new(), withheld: Vec::new(), due: VecDeque::new(), end }
    }

    pub(super) fn unplug(&mut self) {
        match &mut self.end {
            End::Terminal { pair, link } => _ = (std::fs::remove_file(link), pair.take()),
            End::Socket { listener, stream } => _ = (listener.accept(), stream.take()),
        }
    }

    /// Later bytes wait behind these.
    pub(super) fn post(&mut self, bytes: &[u8], delay: Duration) {
        if !bytes.is_empty() {
            self.due.push_back((Instant::now() + delay, bytes.to_vec()));
        }
    }

    /// Sends what is due, and gathers what has come.
    pub(super) fn pump(&mut self) {
        let mut exchange = |line: &mut dyn Line| {
            while let Some((_, bytes)) = self.due.pop_front_if(|(due, _)| *due <= Instant::now()) {
                _ = line.write_all(&bytes);
            }
            let mut bytes = [0; 1024];
            match line.read(&mut bytes) {
                Ok(count) => {
                    self.held.extend(&bytes[..count]);
                    count > 0
                }
                Err(error) => matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock),
            }
        };
        match &mut self.end {
            End::Terminal { pair, .. } => _ = pair.as_mut().map(|(ours, _)| exchange(ours)),
            End::Socket { listener, stream } => {
                if stream.as_mut().is_some_and(|stream| exchange(stream)) {
                    return;
                }
                (self.held, self.withheld, self.due) = Default::default();
                *stream = listener.accept().ok().map(|(stream, _)| stream).inspect(|stream| {
                    stream.set_nonblocking(true).unwrap();
                    stream.set_nodelay(true).unwrap();
                });
            }
        }
    }
}

trait Line: Read + Write {}
impl<T: Read + Write> Line for T {}
