//! Random sequences of commands, faults and crashes, against the real service in simulated time.
//!
//! An operator acts while the rig is at rest. Each act may have interruptions lying in wait, which strike at some later
//! tick of the sequencer or within some later write to the store. `ledger.rs` holds what must be true throughout.

mod ledger;
mod world;

use std::collections::BTreeMap;

use nanomill_hal::sim::SimFault;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{each_in_parallel, size};
use world::{Act, Moment, World};

const FAULTS: [SimFault; 5] =
    [SimFault::HardSpot, SimFault::TipBreak, SimFault::DaqFreeze, SimFault::Overrun, SimFault::DeviceRemoved];
/// A little more than one job takes.
const TICKS: u32 = 600;
const WRITES: u32 = 10;

/// It leans towards going on with the work, since that is where things can go wrong.
fn at_rest(rng: &mut Rng, tripped: bool, last: Act, marked: bool) -> Act {
    use Act::*;
    let any = [
        Submit, Submit, Resume, Resume, TipChange, TipChange, RetireTip, Lift, Cancel, Reset, Abort, Pause,
        Crash, FreeZ, Overtaken, Scan, Scan, Commission, Calibrate,
    ];
    match rng.random_ratio(2, 3) {
        true if tripped => Reset,
        true if marked && rng.random() => FindMark,
        true if last == Reset => Resume,
        _ => *any.choose(rng).unwrap(),
    }
}

fn interruption(rng: &mut Rng) -> (Moment, Act) {
    use Act::*;
    if rng.random() {
        (
            Moment::Write(rng.random_range(0..WRITES)),
            *[Abort, Pause, Pause, Crash, CrashAfterWrite].choose(rng).unwrap(),
        )
    } else {
        let fault = Fault(*FAULTS.choose(rng).unwrap());
        let acts =
            [Abort, Pause, Crash, Crash, Submit, Resume, TipChange, Cancel, StickZ, SlowRead, fault, fault];
        (Moment::Tick(rng.random_range(0..TICKS)), *acts.choose(rng).unwrap())
    }
}

/// Returns how often each thing of note came about.
fn sequence(seed: u64) -> BTreeMap<&'static str, u32> {
    let mut rng = Rng::seed_from_u64(seed);
    let (mut world, mut act) = (World::new(seed, rng.random_ratio(2, 3)), Act::Submit);
    let marked = rng.random_ratio(1, 25);
    if marked {
        world.cut_a_mark();
    }
    for step in 0..rng.random_range(2..8) {
        act = if step == 0 { act } else { at_rest(&mut rng, world.is_tripped(), act, marked) };
        let mut ambush: Vec<_> = (0..rng.random_range(0..4)).map(|_| interruption(&mut rng)).collect();
        // A second job in the queue, for the first to hand over to.
        ambush.extend((step == 0 && rng.random()).then_some((Moment::Tick(0), Act::Submit)));
        let is_long = matches!(act, Act::FindMark | Act::Calibrate);
        ambush.extend(is_long.then(|| (Moment::Tick(rng.random_range(0..TICKS)), Act::Abort)));
        world.step(act, ambush);
    }
    world.end()
}

#[test]
fn no_stop_is_lost_no_trip_forgotten_nothing_cut_twice_unannounced_and_no_loaded_tip_called_up() {
    let mut seen = BTreeMap::<&str, u32>::new();
    for (what, count) in each_in_parallel(0..size(400, 100_000), sequence).into_iter().flatten() {
        *seen.entry(what).or_default() += count;
    }
    println!("{seen:#?}");
    for what in ledger::OF_NOTE {
        assert!(seen.contains_key(what), "no sequence had {what}");
    }
}
