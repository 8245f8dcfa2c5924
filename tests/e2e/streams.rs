use nanomill_proto::v1::nanomill_service_client::NanomillServiceClient;
use nanomill_proto::v1::*;
use tonic::Streaming;
use tonic::transport::Endpoint;

use crate::lab::{Daemon, Lab, PATIENCE};

/// Its small window fills within a few frames, as a large one would within a night.
async fn deaf_subscriber(daemon: &Daemon<'_>) -> Streaming<StreamTelemetryResponse> {
    let endpoint =
        Endpoint::from_shared(format!("http://{}", daemon.address)).unwrap().initial_stream_window_size(2048);
    let mut client = NanomillServiceClient::new(endpoint.connect().await.unwrap());
    client.stream_telemetry(StreamTelemetryRequest {}).await.unwrap().into_inner()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_subscriber_that_never_reads_costs_100_others_nothing() {
    let lab = Lab::new();
    lab.job("job.toml", 4, 5.0, 1);
    let daemon = lab.serve("");
    let _deaf = deaf_subscriber(&daemon).await;
    let mut readers = tokio::task::JoinSet::new();
    for _ in 0..100 {
        let mut frames =
            daemon.client().await.stream_telemetry(StreamTelemetryRequest {}).await.unwrap().into_inner();
        readers.spawn(async move {
            let (mut seen, mut dropped) = (0, 0);
            loop {
                let frame = frames.message().await.unwrap().unwrap();
                (seen, dropped) = (seen + usize::from(frame.force.is_some()), dropped + frame.frames_dropped);
                if seen > 0 && frame.status.unwrap().progress.is_none() {
                    return (seen, dropped);
                }
            }
        });
    }
    daemon.ok("submit job.toml");
    let counts = tokio::time::timeout(PATIENCE, readers.join_all()).await.unwrap();
    assert!(counts[0].0 > 200 && counts.iter().all(|count| *count == (counts[0].0, 0)), "{counts:?}");
    let job = daemon.stopped(1)["job"].take();
    assert!(job["state"] == "completed" && job["samples_lost"] == 0, "{job}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_subscriber_that_never_reads_holds_a_bounded_backlog_and_is_told_what_it_missed() {
    let lab = Lab::new();
    lab.job("job.toml", 32, 5.0, 2);
    let daemon = lab.serve("--fast");
    let mut deaf = deaf_subscriber(&daemon).await;
    let mut resident = Vec::new();
    for id in 1..=2 {
        daemon.ok("tip change");
        daemon.ok("submit job.toml");
        daemon.stopped(id);
        resident.push(daemon.memory_kb("RssAnon"));
    }
    let mut held = 0;
    let dropped = loop {
        match tokio::time::timeout(PATIENCE, deaf.message()).await.unwrap().unwrap().unwrap().frames_dropped {
            0 => held += 1,
            dropped => break dropped,
        }
    };
    println!(
        "{held} frames were held and {dropped} dropped; the daemon's heap after each job was {resident:?} kB"
    );
    assert!(held < 1000 && dropped > 7000);
}
