//! The built daemon at the device's full rate. With no argument it times aborts; with a number it soaks for that many minutes.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/e2e/lab.rs"]
mod lab;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use lab::{Daemon, Lab};
use nanomill::bench::percentiles;
use nanomill_proto::v1::nanomill_service_client::NanomillServiceClient;
use nanomill_proto::v1::*;

const RIG: &str = "name = 'full-rate'\ndaq.rate_hz = 500_000\nrecording = { raw = true, max_total_gb = 40 }";
const ABORTS: usize = 300;

#[derive(Debug, Default)]
struct Tally {
    attached: AtomicI64,
    frames: AtomicI64,
    frames_dropped: AtomicI64,
}

fn subscribe(daemon: &Daemon<'_>, clients: usize) -> Arc<Tally> {
    // They have a runtime of their own, as other programs would, so that no abort queues behind them here.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let tally = Arc::<Tally>::default();
    for _ in 0..clients {
        let (address, tally) = (format!("http://{}", daemon.address), Arc::clone(&tally));
        runtime.spawn(async move {
            let mut client = NanomillServiceClient::connect(address).await.unwrap();
            let mut frames = client.stream_telemetry(StreamTelemetryRequest {}).await.unwrap().into_inner();
            tally.attached.fetch_add(1, Ordering::Relaxed);
            while let Ok(Some(frame)) = frames.message().await {
                tally.frames.fetch_add(1, Ordering::Relaxed);
                tally.frames_dropped.fetch_add(frame.frames_dropped, Ordering::Relaxed);
            }
            tally.attached.fetch_sub(1, Ordering::Relaxed);
        });
    }
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    tally
}

async fn aborts(daemon: &Daemon<'_>) {
    let tally = subscribe(daemon, 100);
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
    println!("subscribers: {tally:?}");
    assert_eq!(tally.attached.load(Ordering::Relaxed), 100);
}

async fn soak(daemon: &Daemon<'_>, minutes: u64) {
    let tally = subscribe(daemon, 10);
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
    let kinds = lab::each(&alerts, "kind");
    println!("{} samples lost, and these alerts: {}", job["samples_lost"], serde_json::json!(kinds));
    println!("subscribers: {tally:?}");
    assert_eq!(tally.attached.load(Ordering::Relaxed), 10);
    assert!(job["samples_lost"] == 0 && kinds.iter().all(|kind| kind == "tip_wear" || kind == "tip_change"));
}

#[tokio::main(flavor = "current_thread")]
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
