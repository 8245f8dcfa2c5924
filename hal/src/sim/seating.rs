//! How the simulated sample truly lies under the tip: where each tip lands, how it was put back, and how it drifts.

use std::f64::consts::TAU;
use std::time::Duration;

use nanomill_models::planning::pattern::{Placement, Point};
use rand::{RngExt, SeedableRng};

use super::noise::Rng;
use super::{SimRig, World};

/// The seed picks which way it drifts, and how each remount comes out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Wander {
    /// A sample that is put back is turned by up to this. It is also shifted, as far as a new tip may be.
    pub remount_deg: f64,
    pub drift_nm_min: f64,
}

fn within(rng: &mut Rng, radius: f64) -> Point {
    let reach = radius * rng.random::<f64>().sqrt();
    let (sin, cos) = rng.random_range(0.0..TAU).sin_cos();
    Point::new(reach * cos, reach * sin)
}

impl World {
    fn drawing(&self, what: u64) -> Rng {
        Rng::seed_from_u64(self.settings.seed.rotate_left(32) ^ what)
    }

    pub(super) fn tip_offset(&self, tip_number: u64) -> Point {
        within(
            &mut self.drawing(tip_number),
            if tip_number == 0 { 0.0 } else { self.character.tip_offset_um },
        )
    }

    pub(super) fn drift_um_s(&self, wander: Wander) -> Point {
        let (sin, cos) = self.drawing(1 << 30).random_range(0.0..TAU).sin_cos();
        Point::new(cos, sin).times(wander.drift_nm_min / 60e3)
    }
}

impl SimRig {
    pub fn set_wander(&self, wander: Wander) {
        self.world.bench().wander = wander;
    }

    /// Has the mounted sample lie as it does after it has been put back so often. It turns about its first cut.
    pub fn put_back(&self, times: u32) {
        self.collect_grooves();
        let (mut rng, mut bench) = (self.world.drawing((1 << 31) | u64::from(times)), self.world.bench());
        let pivot = bench.sweeps.first().map(|sweep| sweep.from).filter(|_| times > 0);
        let turn = Placement {
            turn_deg: bench.wander.remount_deg * rng.random_range(-1.0..=1.0),
            ..Placement::default()
        };
        let shift = within(&mut rng, self.world.character.tip_offset_um);
        bench.remount = pivot.map_or_else(Placement::default, |at| Placement {
            shift: at.minus(turn.of(at)).shifted(shift),
            ..turn
        });
    }

    /// From where the stage is sent to where the tip truly is on the sample, at a time on the clock.
    pub fn true_seat(&self, at: Duration) -> Placement {
        let bench = self.world.bench();
        let shift = self
            .world
            .tip_offset(bench.tip_number)
            .shifted(self.world.drift_um_s(bench.wander).times(at.as_secs_f64()));
        Placement { shift, ..Placement::default() }.then(bench.remount.inverse())
    }
}
