//! Tells lag from a pause.

use std::time::Duration;

/// A pause makes up to three reads late: the one in hand, the one that finds the backlog, and the backlog itself.
/// They follow one another at once. So lag is this many late reads, which also last as long as the lag that is allowed.
const LATE_READS: u32 = 3;

#[derive(Debug)]
pub(super) struct Lateness {
    pub max_lag_ms: f64,
    /// When the present run of late reads began, and how many it has.
    run: Option<(Duration, u32)>,
}

impl Lateness {
    pub fn new(max_lag_ms: f64) -> Self {
        Self { max_lag_ms, run: None }
    }

    /// Takes the age of a read's oldest sample.
    pub fn persists(&mut self, lag_ms: f64, now: Duration) -> bool {
        let (since, reads) = self.run.unwrap_or((now, 0));
        self.run = (lag_ms > self.max_lag_ms).then_some((since, reads + 1));
        self.run.is_some_and(|(since, reads)| {
            reads >= LATE_READS && 1000.0 * now.saturating_sub(since).as_secs_f64() >= self.max_lag_ms
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each read is a time and a lag, in ms.
    fn trips_at(reads: impl IntoIterator<Item = (u64, f64)>) -> Option<u64> {
        let mut lateness = Lateness::new(14.0);
        let mut reads = reads.into_iter();
        reads.find(|(ms, lag_ms)| lateness.persists(*lag_ms, Duration::from_millis(*ms))).map(|(ms, _)| ms)
    }

    #[test]
    fn one_pause_is_not_lag_wherever_it_falls() {
        assert_eq!(trips_at([(0, 1.0), (61, 61.0), (61, 60.0), (62, 60.0), (63, 1.0), (64, 1.0)]), None);
    }

    #[test]
    fn a_steady_delay_and_a_slow_link_are_lag() {
        assert_eq!(trips_at((0..100).map(|ms| (ms, 15.0))), Some(14));
        assert_eq!(trips_at((0..100).map(|read| (30 * read, 45.0))), Some(60));
    }
}
