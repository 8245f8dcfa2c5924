//! A test binary of its own, so that no other test's threads are counted.
#![allow(unsafe_code, reason = "an allocator is an unsafe trait")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::FaultKind;

#[path = "rig/bench.rs"]
mod bench;
use bench::Bench;

static COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

/// Counts allocations on threads whose name starts with `rt-`.
struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if COUNTING.load(Ordering::SeqCst) {
            let mut name = [0u8; 16];
            // SAFETY: PR_GET_NAME writes at most 16 bytes.
            unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) };
            ALLOCATIONS.fetch_add(u64::from(name.starts_with(b"rt-")), Ordering::SeqCst);
        }
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn real_time_threads() -> usize {
    let names = std::fs::read_dir("/proc/self/task").unwrap().flatten();
    names
        .filter(|task| std::fs::read(task.path().join("comm")).is_ok_and(|name| name.starts_with(b"rt-")))
        .count()
}

#[test]
fn the_real_time_threads_never_allocate_through_a_cut_and_a_trip() {
    let mut bench = Bench::new(0, 1.0, 0.4, &["hard-spot@0.6".into()], Clock::monotonic());
    let file = Box::new(std::io::sink());
    bench.recording =
        Some(nanomill::recording::Request { file, raw: true, max_bytes: u64::MAX, properties: Vec::new() });
    let mut threads = 0;
    let (outcome, reports) = bench.run(|view| {
        if view.phase == nanomill::sequencer::Phase::Approach {
            threads = real_time_threads();
            COUNTING.store(true, Ordering::SeqCst);
        }
    });
    assert_eq!((outcome.fault.unwrap().kind, reports.len(), threads), (FaultKind::ForceHigh, 2, 3));
    assert_eq!(ALLOCATIONS.load(Ordering::SeqCst), 0);
    bench.assert_safe(&outcome);

    let control = std::thread::Builder::new().name("rt-control".into());
    control.spawn(|| drop(std::hint::black_box(vec![0u8; 64]))).unwrap().join().unwrap();
    assert!(ALLOCATIONS.load(Ordering::SeqCst) > 0, "the counter must be able to see one");
}
