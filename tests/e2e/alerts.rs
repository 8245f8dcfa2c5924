use nanomill_proto::v1::*;
use serde_json::json;
use tonic::Code;

use crate::lab::{CASE_STUDY, Lab, PATIENCE, each};

#[tokio::test]
async fn a_client_submits_streams_telemetry_and_receives_the_alert() {
    let lab = Lab::new();
    let daemon = lab.serve("--fault hard-spot@1");
    let mut client = daemon.client().await;
    let mut frames = client.stream_telemetry(StreamTelemetryRequest {}).await.unwrap().into_inner();
    let mut events =
        client.stream_alerts(StreamAlertsRequest { after_cursor: None }).await.unwrap().into_inner();
    let files = Some(JobFiles {
        job: Some(File { name: "job.toml".into(), text: CASE_STUDY.into() }),
        ..Default::default()
    });
    let plan =
        client.plan_job(PlanJobRequest { files: files.clone() }).await.unwrap().into_inner().plan.unwrap();
    let job = client
        .submit_job(SubmitJobRequest { files, ..Default::default() })
        .await
        .unwrap()
        .into_inner()
        .job
        .unwrap();

    let steady = async {
        loop {
            if let Some(force) =
                frames.message().await.unwrap().unwrap().force.filter(|force| force.stage == "steady")
            {
                return force;
            }
        }
    };
    let force = tokio::time::timeout(PATIENCE, steady).await.unwrap();
    assert_eq!(force.expected_lateral_v, plan.lateral_peak_v);
    assert!((force.lateral_peak_v / plan.lateral_peak_v - 1.0).abs() < 0.3);
    assert!((60.0..160.0).contains(&force.chip_percent), "{}", force.chip_percent);
    let wave_v = force.a_b.unwrap().wave_v;
    let half_turn_v = |from: usize| wave_v.iter().cycle().skip(from).take(wave_v.len() / 2).sum::<f32>();
    let highest = (0..wave_v.len()).max_by(|a, b| half_turn_v(*a).total_cmp(&half_turn_v(*b))).unwrap();
    assert!(
        highest.min(wave_v.len() - highest) <= wave_v.len() / 12,
        "the wave starts at the chip: {wave_v:?}"
    );
    let c_d = force.c_d.unwrap();
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let (measured, predicted) = (&c_d.wave_v, &c_d.predicted_wave_v);
    let likeness = dot(measured, predicted) / (dot(measured, measured) * dot(predicted, predicted)).sqrt();
    assert!(likeness > 0.9, "the predicted turn has the measured one's shape: {c_d:?}");

    let alert =
        tokio::time::timeout(PATIENCE, events.message()).await.unwrap().unwrap().unwrap().alert.unwrap();
    assert_eq!(
        (alert.kind.as_str(), alert.severity(), alert.job_id),
        ("force_high", Severity::Critical, job.id)
    );
    assert!(alert.measured() > 1.8 * alert.expected() && alert.simulated && !alert.remedy.is_empty());
    let job = client.get_job(GetJobRequest { id: job.id }).await.unwrap().into_inner().job.unwrap();
    assert_eq!((job.state(), job.end_reason.as_str()), (JobState::Interrupted, "force_high"));
}

#[tokio::test]
async fn acknowledging_resetting_and_clearing_are_separate_and_the_stream_has_every_step() {
    let lab = Lab::new();
    lab.job("job.toml", 2, 1.85, 1);
    let daemon = lab.serve("--fast --fault hard-spot@0.3 --fault hard-spot@0.6");
    daemon.ok("submit job.toml");
    daemon.stopped(1);
    assert!(daemon.ok("alerts ack 1")["clear_time"].is_null());
    assert_eq!(daemon.ok("status")["state"], "tripped");
    daemon.ok("reset");
    assert!(daemon.ok("alerts")["alerts"][0]["clear_time"].is_null());

    daemon.ok("resume");
    daemon.stopped(1);
    let alerts = daemon.ok("alerts")["alerts"].take();
    assert_eq!((each(&alerts, "count"), each(&alerts, "acknowledged_by")), (vec![json!(2)], vec![json!("")]));
    drop(daemon);

    let daemon = lab.serve("--fast");
    let mut client = daemon.client().await;
    let mut events =
        client.stream_alerts(StreamAlertsRequest { after_cursor: Some(1) }).await.unwrap().into_inner();
    daemon.ok("reset");
    daemon.ok("resume");
    for expected in [(2, AlertChange::Acknowledged), (3, AlertChange::Repeated), (4, AlertChange::Cleared)] {
        let event = tokio::time::timeout(PATIENCE, events.message()).await.unwrap().unwrap().unwrap();
        assert_eq!((event.cursor, event.change()), expected);
    }
    assert_eq!(each(&daemon.ok("alerts")["alerts"], "id"), [1], "cleared, but nobody has seen the repeat");
}

#[tokio::test]
async fn refusals_have_their_true_codes() {
    let lab = Lab::new();
    let daemon = lab.serve("");
    let mut client = daemon.client().await;
    let files = Some(JobFiles {
        job: Some(File { name: String::new(), text: CASE_STUDY.replace("pmma-heavy", "/etc/hostname") }),
        ..Default::default()
    });
    let codes = [
        client.submit_job(SubmitJobRequest::default()).await.unwrap_err().code(),
        client.plan_job(PlanJobRequest { files }).await.unwrap_err().code(),
        client.list_jobs(ListJobsRequest { page_size: 0, page_token: "x".into() }).await.unwrap_err().code(),
        client.get_job(GetJobRequest { id: 1 }).await.unwrap_err().code(),
        client.acknowledge_alert(AcknowledgeAlertRequest { id: 1 }).await.unwrap_err().code(),
        client.pause_job(PauseJobRequest {}).await.unwrap_err().code(),
        client.stream_alerts(StreamAlertsRequest { after_cursor: Some(9) }).await.unwrap_err().code(),
    ];
    use Code::*;
    assert_eq!(
        codes,
        [
            InvalidArgument,
            InvalidArgument,
            InvalidArgument,
            NotFound,
            NotFound,
            FailedPrecondition,
            OutOfRange
        ]
    );
}
