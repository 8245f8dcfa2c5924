//! Real-time scheduling and locked memory. Both are asked for, and done without where denied.
#![allow(unsafe_code, reason = "the standard library has no wrappers for these system calls")]

use std::fs::File;
use std::io::{self, Write};

fn check(status: libc::c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Puts the calling thread under SCHED_FIFO.
pub fn raise(priority: i32) -> io::Result<()> {
    let parameters = libc::sched_param { sched_priority: priority };
    // SAFETY: the pointer is to a live `sched_param`, and pid 0 is the calling thread.
    check(unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK, &parameters) })
}

/// Keeps the calling thread on one processor.
pub fn pin(processor: usize) -> io::Result<()> {
    let mut only = rustix::thread::CpuSet::new();
    only.set(processor);
    Ok(rustix::thread::sched_setaffinity(None, &only)?)
}

/// Whether a thread may have `priority`. The caller's own is left as it was.
pub fn probe(priority: i32) -> io::Result<()> {
    std::thread::scope(|scope| scope.spawn(|| raise(priority)).join())
        .unwrap_or_else(|_| Err(io::ErrorKind::Other.into()))
}

/// Has each run's rings go back to the system when it ends. Left to itself, glibc starts to keep them.
pub fn return_large_buffers() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointers, and changes only where later allocations come from.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10);
    }
}

/// Keeps every page that the process touches in RAM, now and later.
pub fn lock_memory() -> io::Result<()> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live `rlimit`.
    check(unsafe { libc::getrlimit(libc::RLIMIT_MEMLOCK, &mut limit) })?;
    // Under a finite limit, locking could succeed now and make a later allocation fail.
    if limit.rlim_cur != libc::RLIM_INFINITY {
        return Err(io::Error::other(format!("the limit on locked memory is {} kB", limit.rlim_cur / 1024)));
    }
    // SAFETY: it takes no pointers, and changes only how pages are kept.
    check(unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_FUTURE | libc::MCL_ONFAULT) })
}

/// Asks the kernel to keep every processor out of its deep sleep states, for as long as the file stays open.
pub fn request_low_latency() -> io::Result<File> {
    let mut request = File::options().write(true).open("/dev/cpu_dma_latency")?;
    request.write_all(&0i32.to_ne_bytes()).map(|()| request)
}
