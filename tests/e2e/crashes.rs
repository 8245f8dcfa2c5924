use std::collections::BTreeSet;
use std::time::Duration;

use nanomill_proto::v1::nanomill_service_client::NanomillServiceClient;
use nanomill_proto::v1::*;
use tonic::transport::Channel;

use crate::lab::Lab;

type Client = NanomillServiceClient<Channel>;

/// What the daemon has told a client that it holds.
#[derive(Default)]
struct Promised {
    jobs: BTreeSet<i64>,
    events: Vec<StreamAlertsResponse>,
}

/// Submits, resets and resumes until the daemon dies.
async fn operate(mut client: Client, text: String, jobs: &mut BTreeSet<i64>) -> Result<(), tonic::Status> {
    loop {
        let status = client.get_status(GetStatusRequest {}).await?.into_inner().status.unwrap();
        if status.state() == RigState::Tripped {
            client.reset(ResetRequest {}).await?;
        } else if status.state() != RigState::Running
            && client.resume_job(ResumeJobRequest { id: 0 }).await.is_err()
        {
            client.change_tip(ChangeTipRequest::default()).await?;
            let files = Some(JobFiles {
                job: Some(File { name: "job".into(), text: text.clone() }),
                ..Default::default()
            });
            for _ in 0..2 {
                let request = SubmitJobRequest { files: files.clone(), ..Default::default() };
                jobs.insert(client.submit_job(request).await?.into_inner().job.unwrap().id);
            }
        }
    }
}

async fn listen(mut client: Client, events: &mut Vec<StreamAlertsResponse>) -> Result<(), tonic::Status> {
    let after_cursor = Some(events.len() as i64);
    let mut stream = client.stream_alerts(StreamAlertsRequest { after_cursor }).await?.into_inner();
    while let Some(event) = stream.message().await? {
        events.push(event);
    }
    Ok(())
}

/// Returns how many jobs are interrupted.
async fn audit(client: &mut Client, promised: &Promised) -> usize {
    let (mut jobs, mut page_token) = (Vec::new(), String::new());
    loop {
        let page =
            client.list_jobs(ListJobsRequest { page_size: 1000, page_token }).await.unwrap().into_inner();
        jobs.extend(page.jobs);
        page_token = page.next_page_token;
        if page_token.is_empty() {
            break;
        }
    }
    assert!(promised.jobs.is_subset(&jobs.iter().map(|job| job.id).collect()));
    assert!(jobs.iter().all(|job| job.state() != JobState::Running));

    let mut replay =
        client.stream_alerts(StreamAlertsRequest { after_cursor: Some(0) }).await.unwrap().into_inner();
    for (cursor, event) in (1..).zip(&promised.events) {
        assert_eq!((cursor, &replay.message().await.unwrap().unwrap()), (event.cursor, event));
    }
    let last_action = client
        .list_actions(ListActionsRequest { page_size: 1, ..Default::default() })
        .await
        .unwrap()
        .into_inner();
    tokio::time::sleep(Duration::from_millis(50)).await;
    let now = client
        .list_actions(ListActionsRequest { page_size: 1, ..Default::default() })
        .await
        .unwrap()
        .into_inner();
    assert_eq!(now, last_action, "something started by itself");
    assert!(
        client.get_status(GetStatusRequest {}).await.unwrap().into_inner().status.unwrap().progress.is_none()
    );
    jobs.iter().filter(|job| job.end_reason == "restart").count()
}

/// Set `NANOMILL_KILLS` for a longer campaign.
#[tokio::test]
async fn kill_9_loses_nothing_that_was_acknowledged_and_restarts_nothing() {
    let kills: u64 = std::env::var("NANOMILL_KILLS").map_or(10, |count| count.parse().unwrap());
    let lab = Lab::new();
    lab.job("job.toml", 2, 0.3, 1);
    let text = std::fs::read_to_string(lab.path("job.toml")).unwrap();
    let (mut promised, mut caught_running) = (Promised::default(), 0);
    for kill in 0..=kills {
        let mut daemon = lab.serve("--fast --auto-start --fault hard-spot@0.1 --fault tip-break@0.9");
        let mut client = daemon.client().await;
        caught_running += audit(&mut client, &promised).await;
        // Steps of the golden ratio spread the moments evenly and never repeat.
        let moment = Duration::from_secs_f64(0.4 * ((kill + 1) as f64 * 0.618_033_988_75).fract());
        let killer = async {
            tokio::time::sleep(moment).await;
            daemon.child.kill().unwrap();
        };
        _ = tokio::join!(
            operate(client.clone(), text.clone(), &mut promised.jobs),
            listen(client, &mut promised.events),
            killer
        );
    }
    println!(
        "{kills} kills, {caught_running} in mid-job: {} jobs and {} alert events kept",
        promised.jobs.len(),
        promised.events.len()
    );
    assert!(lab.store_is_whole());
    assert!(
        caught_running > 0 && !promised.jobs.is_empty() && !promised.events.is_empty(),
        "the campaign tested nothing"
    );
}
