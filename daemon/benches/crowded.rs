//! A job in real time on ten years of records, with and without a viewer who plans and lists without pause.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/e2e/lab.rs"]
mod lab;
#[path = "../tests/rig/years.rs"]
mod years;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use lab::{Daemon, Lab};
use nanomill::bench::percentiles;
use nanomill_proto::v1::*;

/// Two tips a week, each with a depth measured for every cut.
const TIPS: u32 = 1000;
const CUTS_EACH: u32 = 300;
const ROUNDS: usize = 7;
const DOTS: &str = "name = 'dots'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 60 }\n\
    pattern = { kind = 'dots', x_um = 9, y_um = 9, array = { columns = 900, rows = 900, pitch_x_um = 0.1, pitch_y_um = 0.1 } }";

/// By the daemon's own record.
fn job_s(daemon: &Daemon<'_>) -> f64 {
    let id = daemon.ok("submit job.toml")["id"].as_i64().unwrap();
    while daemon.state(id) == "running" {
        std::thread::sleep(Duration::from_millis(500));
    }
    let job = daemon.stopped(id)["job"].take();
    assert_eq!(job["state"], "completed", "{job}");
    let [start, end] =
        ["start_time", "end_time"].map(|key| job[key].as_str().unwrap().parse::<jiff::Timestamp>().unwrap());
    end.duration_since(start).as_secs_f64()
}

/// The viewer's load without its requests, to tell the machine's share of any delay from the daemon's.
fn on_busy_processors(work: impl FnOnce() -> f64) -> f64 {
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| while !std::hint::black_box(&done).load(Ordering::Relaxed) {});
        }
        let result = work();
        done.store(true, Ordering::Relaxed);
        result
    })
}

fn main() {
    let lab = Lab::new();
    lab.job("job.toml", 20, 0.3, 1);
    lab.write(
        "job.toml",
        &format!("place = 'next_free'\n{}", std::fs::read_to_string(lab.path("job.toml")).unwrap()),
    );
    lab.ok("sample new film --state-dir state");
    lab.ok("run job.toml --fast --state-dir state");
    let db = rusqlite::Connection::open(lab.path("state/nanomill.db")).unwrap();
    years::add_years(&db, TIPS, CUTS_EACH).unwrap();
    drop(db);

    let (daemon, runtime) = (lab.serve(""), tokio::runtime::Runtime::new().unwrap());
    let (mut idle_s, mut busy_s, mut crowded_s) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        idle_s.push(job_s(&daemon));
        busy_s.push(on_busy_processors(|| job_s(&daemon)));
        let (stop, stopped) = tokio::sync::watch::channel(false);
        let viewers = [true, false].map(|plans| {
            let (mut client, stopped) = (runtime.block_on(daemon.client()), stopped.clone());
            runtime.spawn(async move {
                let (start, mut calls) = (Instant::now(), 0.0);
                while !*stopped.borrow() {
                    if plans {
                        let job = Some(File { name: "dots".into(), text: DOTS.into() });
                        client
                            .plan_job(PlanJobRequest { files: Some(JobFiles { job, ..Default::default() }) })
                            .await
                            .unwrap();
                    } else {
                        client
                            .list_tips(ListTipsRequest { page_size: TIPS, ..Default::default() })
                            .await
                            .unwrap();
                    }
                    calls += 1.0;
                }
                start.elapsed().as_secs_f64() / calls
            })
        });
        crowded_s.push(job_s(&daemon));
        stop.send_replace(true);
        let [plan_s, list_s] = viewers.map(|viewer| runtime.block_on(viewer).unwrap());
        println!("a plan of 810,000 dots took {plan_s:.2} s, and a list of {TIPS} tips {list_s:.2} s");
    }
    println!(
        "the job took {idle_s:.3?} s alone, {busy_s:.3?} s beside two busy threads, and {crowded_s:.3?} s beside the viewer"
    );
    let [idle_s, busy_s, crowded_s] = [idle_s, busy_s, crowded_s].map(|times_s| percentiles(times_s)[0]);
    println!("over the first median, the others are {:.4} and {:.4}", busy_s / idle_s, crowded_s / idle_s);
}
