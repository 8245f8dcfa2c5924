//! Turns a panic into a trip, before its message is printed: a backtrace takes a tenth of a second.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use nanomill_models::monitor::fault::{Fault, FaultKind};

use super::Latch;

thread_local! {
    static GUARD: RefCell<Option<(Arc<Latch>, Fault)>> = const { RefCell::new(None) };
}

/// Runs `work`. If it panics, `latch` trips with `cause`, and this returns.
pub fn guard(latch: &Arc<Latch>, cause: &'static str, work: impl FnOnce()) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if let Ok(Some((latch, fault))) = GUARD.try_with(RefCell::take) {
                latch.trip(fault, None);
            }
            print(info);
        }));
    });
    let fault = Fault::new(FaultKind::InternalError, cause);
    let outer = GUARD.replace(Some((Arc::clone(latch), fault)));
    // Someone may have replaced the hook.
    if panic::catch_unwind(AssertUnwindSafe(work)).is_err() {
        latch.trip(fault, None);
    }
    GUARD.set(outer);
}
