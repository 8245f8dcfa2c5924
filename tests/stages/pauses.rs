//! Other people's clients keep real time, and give up if the host pauses. No test of a safety rule uses this.

use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use nanomill::rt::priority;
use serialport::TTYPort;

const PAUSE: Duration = Duration::from_millis(15);
const ATTEMPTS: u32 = 4;

fn longest_pause(processor: usize, done: &AtomicBool) -> Duration {
    _ = priority::pin(processor);
    // The kernel can hold a pseudo-terminal's bytes while threads still run.
    let (mut near, mut far) = TTYPort::pair().unwrap();
    let (mut longest, mut last) = (Duration::ZERO, Instant::now());
    while !done.load(Ordering::Relaxed) {
        thread::sleep(PAUSE / 5);
        _ = near.write_all(b".").and_then(|()| far.read(&mut [0]));
        longest = longest.max(std::mem::replace(&mut last, Instant::now()).elapsed());
    }
    longest
}

/// Runs `case` again if it fails while the host is seen to pause. It must still pass, whole, once.
pub fn unpaused<T>(case: impl Fn() -> T) -> T {
    for _ in 1..ATTEMPTS {
        let done = &AtomicBool::new(false);
        let (result, pause) = thread::scope(|scope| {
            let processors = 0..thread::available_parallelism().map_or(1, usize::from);
            let meters: Vec<_> = processors.map(|at| scope.spawn(move || longest_pause(at, done))).collect();
            let result = catch_unwind(AssertUnwindSafe(&case));
            done.store(true, Ordering::Relaxed);
            (result, meters.into_iter().map(|meter| meter.join().unwrap()).max().unwrap())
        });
        match result {
            Ok(value) => return value,
            Err(panic) if pause < PAUSE => resume_unwind(panic),
            Err(_) => println!("the host paused for {pause:?}, so this case runs again"),
        }
    }
    case()
}
