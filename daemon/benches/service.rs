//! The built daemon at the device's full rate. With no argument it times aborts; with a number it soaks for that many minutes.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/e2e/lab.rs"]
mod lab;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use lab::{Daemon, Lab};
use nanomill::bench::percentiles;
use nanomill_proto::v1::*;

const RIG: &str = "name = 'full-rate'\ndaq.rate_hz = 500_000\nrecording = { raw = true, max_total_gb = 40 }";
const ABORTS: usize = 300;

/// Returns the count of frames that they miss.
async fn subscribe(daemon: &Daemon<'_>, clients: usize) -> Arc<AtomicI64> {
    let dropped = Arc::<AtomicI64>::default();
    for _ in 0..clients {
        let mut frames =
            daemon.client().await.stream_telemetry(StreamTelemetryRequest {}).await.unwrap().into_inner();
        let dropped = Arc::clone(&dropped);
        tokio::spawn(async move {
            while let Ok(Some(frame)) = frames.message().await {
                dropped.fetch_add(frame.frames_dropped, Ordering::Relaxed);
            }
        });
    }
    dropped
}

async fn aborts(daemon: &Daemon<'_>) {
    subscribe(daemon, 100).await;
    let (mut client, mut aborts_ms, mut asks_ms) = (daemon.client().await, Vec::new(), Vec::new());
    for number in 0..ABORTS {
        loop {
            // The pause varies, so that aborts fall anywhere between two bursts of telemetry.
            tokio::time::sleep(Duration::from_millis(20 + number as u64 % 50)).await;
            let start = Instant::now();
            let status = client.get_status(GetStatusRequest {}).await.unwrap().into_inner().status.unwrap();
            asks_ms.push(start.elapsed().as_secs_f64() * 1e3);
            if status.progress.is_some_and(|progress| progress.phase == "cut") {
                break;
            }
        }
        tokio::time::sleep(Duration::from_millis(number as u64 * 7 % 50)).await;
        let start = Instant::now();
        assert_eq!(client.abort(AbortRequest {}).await.unwrap().into_inner().job_id, 1);
        aborts_ms.push(start.elapsed().as_secs_f64() * 1e3);
        client.reset(ResetRequest {}).await.unwrap();
        client.resume_job(ResumeJobRequest { id: 1 }).await.unwrap();
    }
    println!(
        "median, 99 % and most, in ms: Abort {:.2?}, GetStatus {:.2?}",
        percentiles(aborts_ms),
        percentiles(asks_ms)
    );
}

async fn soak(daemon: &Daemon<'_>, minutes: u64) {
    let dropped = subscribe(daemon, 10).await;
    std::thread::spawn(|| {
        loop {
            std::hint::black_box(0);
        }
    });
    for second in 1..=60 * minutes {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let job =
            daemon.client().await.get_job(GetJobRequest { id: 1 }).await.unwrap().into_inner().job.unwrap();
        match job.state() {
            JobState::WaitingForTip => _ = daemon.ok("tip change"),
            state => assert!(state == JobState::Running && job.samples_lost == 0, "{job:?}"),
        }
        if second % 60 == 0 {
            println!(
                "minute {}: {} cuts, {} kB resident",
                second / 60,
                job.cuts_done,
                daemon.memory_kb("VmRSS")
            );
        }
    }
    daemon.ok("pause");
    let (job, alerts) = (daemon.stopped(1)["job"].take(), daemon.ok("alerts --all")["alerts"].take());
    let (kinds, dropped) = (lab::each(&alerts, "kind"), dropped.load(Ordering::Relaxed));
    println!(
        "{} samples lost, {dropped} frames dropped, and these alerts: {}",
        job["samples_lost"],
        serde_json::json!(kinds)
    );
    assert!(job["samples_lost"] == 0 && kinds.iter().all(|kind| kind == "tip_wear" || kind == "tip_change"));
}

#[tokio::main(worker_threads = 1)]
async fn main() {
    let lab = Lab::new();
    lab.write("rig.toml", RIG);
    let minutes = std::env::args().find_map(|word| word.parse::<u32>().ok());
    lab.job("job.toml", 32, 5.0, minutes.unwrap_or(1) + 1);
    let daemon = lab.serve("--rig rig.toml");
    daemon.ok("submit job.toml");
    match minutes {
        Some(minutes) => soak(&daemon, minutes.into()).await,
        None => aborts(&daemon).await,
    }
    println!("the daemon's peak was {} kB resident", daemon.memory_kb("VmHWM"));
}
