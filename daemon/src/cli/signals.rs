//! Ctrl-C and its kin, for a job that runs in this terminal.
//!
//! They are answered on a thread of their own, because the one that prints can be held up for ever by its reader.
//! Ctrl-Z stops the job too: a frozen process would leave the tip down with nothing watching it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;

use super::failure::Exit;
use crate::service::Service;

/// Once the job has stopped, output that is taken by nobody for this long is given up.
const PATIENCE: Timespec = Timespec { tv_sec: 1, tv_nsec: 0 };
const LOOK_INTERVAL: Duration = Duration::from_millis(100);

/// Signals wait here from now until [`answer`] is called.
pub(super) fn catch() -> io::Result<Signals> {
    Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP])
}

/// Aborts on the first signal, and sets the flag that it returns.
pub(super) fn answer(
    mut signals: Signals,
    service: Arc<Service>,
    actor: &'static str,
) -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&interrupted);
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        signals.forever().next();
        flag.store(true, Ordering::SeqCst);
        service.abort(actor);
        let (out, err) = (io::stdout(), io::stderr());
        let is_blocked = |fd| poll(&mut [fd], Some(&PATIENCE)) == Ok(0);
        while !(is_blocked(PollFd::new(&out, PollFlags::OUT))
            || is_blocked(PollFd::new(&err, PollFlags::OUT)))
        {
            std::thread::sleep(LOOK_INTERVAL);
        }
        service.shut_down();
        signal_hook::low_level::exit(Exit::Aborted as i32);
    })?;
    Ok(interrupted)
}
