//! The simulated rig's bare axes, for emulators of stage controllers. Z presses a spring against the sample.

use std::time::Duration;

use nanomill_models::planning::pattern::Point;

use super::stage::Stroke;
use super::tip::Tip;
use super::{SimRig, World};
use crate::motion::Move;

#[derive(Debug, Clone, Copy)]
pub(super) struct ZStroke {
    start: Duration,
    span: Duration,
    from_um: f64,
    to_um: f64,
}

impl ZStroke {
    fn at_um(&self, time: Duration) -> f64 {
        let share = time.saturating_sub(self.start).as_secs_f64() / self.span.as_secs_f64().max(1e-9);
        self.from_um + (self.to_um - self.from_um) * share.min(1.0)
    }
}

impl World {
    /// Negative when the tip is short of the surface.
    pub(super) fn compression_nn(&self, z_um: f64, at: Point) -> f64 {
        let head = self.settings.head;
        head.cantilever.spring_n_m
            * (1000.0 * (z_um - head.gap_um) + self.form().height_nm(at) + self.relief_nm.load())
    }
}

/// The physics' own view of Z.
pub(super) struct Spring {
    stroke: Option<ZStroke>,
    next: Option<ZStroke>,
    stuck: bool,
}

impl Spring {
    pub fn new(stroke: Option<ZStroke>) -> Self {
        Self { stroke, next: None, stuck: false }
    }

    /// `None` unless Z is commanded directly.
    pub fn z_um(&mut self, world: &World, now: Duration) -> Option<f64> {
        loop {
            self.next = self.next.or_else(|| world.z_strokes.pop());
            let Some(stroke) = self.next.take_if(|next| next.start <= now) else { break };
            self.stroke = Some(stroke);
        }
        Some(self.stroke?.at_um(now))
    }

    /// A tip that has touched holds on until it is pulled off.
    pub fn load_nn(&mut self, compression_nn: f64, tip: &Tip) -> f64 {
        self.stuck = compression_nn > 0.0 || (self.stuck && compression_nn > -tip.adhesion_nn());
        if self.stuck { compression_nn } else { 0.0 }
    }
}

impl SimRig {
    /// Moves in a straight line from wherever the stage is, whether or not the tip is down.
    pub fn glide(&self, to: Point, speed_um_s: f64) {
        let step = Move::Feed { to, feed_um_s: speed_um_s.max(1e-6) };
        self.world.begin(Stroke::of(step, self.world.pose(), self.world.clock.now()));
    }

    pub fn extend_z(&self, to_um: f64, span: Duration) {
        let stroke =
            ZStroke { start: self.world.clock.now(), span, from_um: self.z_um().unwrap_or(to_um), to_um };
        self.world.z_strokes.force_push(stroke);
        self.world.bench().z = Some(stroke);
    }

    /// The force that it truly takes to pull the tip off.
    pub fn adhesion_nn(&self) -> f64 {
        let mut bench = self.world.bench();
        bench.refresh_tip(&self.world);
        bench.tip.adhesion_nn()
    }

    pub fn z_um(&self) -> Option<f64> {
        self.world.bench().z.map(|stroke| stroke.at_um(self.world.clock.now()))
    }
}
