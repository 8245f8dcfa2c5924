//! What every operation can count on, whichever way it was asked for.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;

use base64::Engine;
use nanomill_proto::v1::{File, JobFiles, SubmitJobRequest};
use prost::Message;
use serde_json::{Value, json};

use crate::lab::{Answer, Daemon, Lab, PATIENCE, each, number};

const HEAD: &str = "name = 'x'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 60 }\n";

/// A request whose headers the daemon has taken, and whose body is still to come.
struct Post(TcpStream);

impl Post {
    fn begin(address: &str, path: &str, bytes: usize) -> Self {
        let kind = if path.starts_with("/api") { "json" } else { "grpc" };
        let mut stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let headers =
            format!("Content-Type: application/{kind}\r\nContent-Length: {bytes}\r\nExpect: 100-continue");
        write!(stream, "POST {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}\r\n\r\n")
            .unwrap();
        let lines: Vec<_> = BufReader::new(&stream).lines().take(2).map(Result::unwrap).collect();
        assert_eq!(lines, ["HTTP/1.1 100 Continue", ""]);
        Self(stream)
    }

    fn finish(mut self, rest: &[u8]) -> String {
        self.0.write_all(rest).unwrap();
        let mut answer = Vec::new();
        self.0.read_to_end(&mut answer).unwrap();
        String::from_utf8_lossy(&answer).into()
    }
}

fn post(address: &str, path: &str, body: &[u8]) -> String {
    Post::begin(address, path, body.len()).finish(body)
}

fn upload(name: &str, content: &[u8]) -> Value {
    json!({ "name": name, "base64": base64::engine::general_purpose::STANDARD.encode(content) })
}

#[test]
fn a_job_that_is_still_arriving_when_an_abort_comes_stays_in_the_queue() {
    let lab = Lab::new();
    let (daemon, text) =
        (lab.serve("--fast"), format!("{HEAD}pattern = {{ kind = 'dots', x_um = 1, y_um = 1 }}"));
    let files = JobFiles { job: Some(File { name: "job".into(), text: text.clone() }), ..Default::default() };
    let message = SubmitJobRequest { files: Some(files), ..Default::default() }.encode_to_vec();
    let by_grpc = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
    let by_console = json!({ "job": upload("job.toml", text.as_bytes()) }).to_string().into_bytes();
    for (path, body) in [("/nanomill.v1.NanomillService/SubmitJob", by_grpc), ("/api/submit", by_console)] {
        for (aborts, state) in [(false, "completed"), (true, "queued")] {
            let mut slow = Post::begin(&daemon.address, path, body.len());
            slow.0.write_all(&body[..3]).unwrap();
            aborts.then(|| daemon.ok("abort"));
            slow.finish(&body[3..]);
            let id = daemon.ok("jobs")["jobs"][0]["id"].as_i64().unwrap();
            assert_eq!(
                if aborts { daemon.state(id) } else { daemon.stopped(id)["job"]["state"].take() },
                state,
                "{path}"
            );
            aborts.then(|| daemon.ok(&format!("cancel {id}")));
        }
    }
}

fn serve_in_2_gb<'a>(lab: &'a Lab, words: &str) -> Daemon<'a> {
    let (usual, mut limited) = (lab.command(words), Command::new("sh"));
    limited
        .args(["-c", "ulimit -v 2000000; exec \"$0\" \"$@\""])
        .arg(usual.get_program())
        .args(usual.get_args());
    limited.current_dir(lab.path("")).env("NANOMILL_RIG", "");
    lab.serve_by(limited)
}

#[test]
fn in_2_gb_tangled_jobs_are_refused_large_uploads_take_turns_and_the_job_goes_on() {
    let is_whole = std::env::var_os("NANOMILL_CAMPAIGN").is_some();
    let lab = Lab::new();
    lab.job("job.toml", 32, 5.0, 1);
    let daemon = serve_in_2_gb(&lab, "serve --listen 127.0.0.1:0 --state-dir state");
    daemon.ok("submit job.toml");
    daemon.cutting();

    let scatter = |step: u32, by: f64| 1.0 + 98.0 * (f64::from(step).powi(2) * by).fract();
    let points: Vec<_> =
        (0..40_000).map(|step| [0.754_877_666, 0.569_840_291].map(|by| scatter(step, by) as f32)).collect();
    let circles = "kind = 'circle', centre_um = [50, 50], radius_um = 20, fill = true, \
                   array = { columns = 100, rows = 100, pitch_x_um = 0.001, pitch_y_um = 0.001 }";
    for pattern in [circles.into(), format!("kind = 'polygon', points_um = {points:?}")] {
        lab.write("tangled.toml", &format!("{HEAD}pattern = {{ {pattern} }}"));
        daemon.nanomill("submit tangled.toml").refused(2, "cross one another");
    }

    let job =
        upload("job.toml", format!("{HEAD}pattern = {{ kind = 'dots', x_um = 50, y_um = 50 }}").as_bytes());
    let body = json!({ "job": job, "brief": true, "others": [upload("large", &vec![7; if is_whole { 120 } else { 2 } << 20])] });
    let (address, body) = (&daemon.address, body.to_string());
    std::thread::scope(|scope| {
        let senders = [(); 3].map(|()| scope.spawn(|| post(address, "/api/plan", body.as_bytes())));
        senders.into_iter().for_each(|sender| assert!(sender.join().unwrap().starts_with("HTTP/1.1 200")));
    });
    let job = daemon.ok("jobs 1 --limit 1")["job"].take();
    assert!(job["state"] == "running" || job["state"] == "completed", "{job}");
}

#[test]
fn a_job_that_names_its_place_can_be_run_again() {
    let lab = Lab::new();
    lab.write(
        "job.toml",
        &format!("{HEAD}Place = 'as_written' # here\npattern = {{ kind = 'dots', x_um = 5, y_um = 5 }}"),
    );
    let daemon = lab.serve("--fast");
    daemon.ok("sample new film");
    daemon.ok("submit job.toml");
    daemon.stopped(1);
    assert_eq!(daemon.ok("again 1")["id"], 2);
    daemon.stopped(2);
    assert!(post(&daemon.address, "/api/jobs/1/again", b"{}").starts_with("HTTP/1.1 200"));
    assert_eq!(daemon.stopped(3)["job"]["state"], "completed");
}

/// No stretch was cut twice, and none was left out.
fn assert_cut_once(job: &Value) {
    let made_um: f64 = each(&job["cuts"], "cut_um").iter().map(number).sum();
    assert!((made_um - number(&job["job"]["plan"]["cut_um"])).abs() < 0.01, "{made_um} µm");
    assert_eq!(job["job"]["recordings"].as_array().unwrap().len(), 2);
}

#[test]
fn commissioning_that_was_stopped_goes_on_through_the_daemon_and_gives_its_verdict() {
    let lab = Lab::new();
    let daemon = lab.serve("--fast --fault overrun@3.4");
    daemon.ok("sample new film");
    assert_eq!(daemon.nanomill("commission").expect(3)["end_reason"], "samples_lost");
    daemon.nanomill("commission").refused(1, "could not start");
    daemon.ok("reset");
    daemon.nanomill("commission --from-start").refused(1, "another place");
    let verdict = daemon.ok("commission --rig simulated");
    assert!(
        verdict["faults"][0]["fault"] == "dead_tip" && verdict["faults"][0]["revealed"] == true,
        "{verdict:#}"
    );
    assert_eq!(each(&daemon.ok("jobs")["jobs"], "state"), ["completed"]);
    assert_cut_once(&daemon.stopped(1));
}

#[test]
fn a_calibration_that_was_stopped_goes_on_and_through_the_daemon_too() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'quick'\ndaq.rate_hz = 20_000");
    let words = "calibrate auto --out lab.toml --setpoint-nn 250,400 --amplitude-mv 40,60 --feed-um-s 1,2";
    lab.ok("sample new film --state-dir state");
    lab.nanomill(&format!("{words} --rig rig.toml --state-dir state --fast --fault overrun@2.7"))
        .refused(3, "goes on");

    lab.job("job.toml", 1, 0.3, 1);
    let daemon = lab.serve("--rig rig.toml --fast --auto-start");
    daemon.ok("submit job.toml");
    daemon.ok("reset");
    assert_eq!(daemon.ok(words)["runs"], 8);
    assert_eq!(each(&daemon.ok("jobs")["jobs"], "state"), ["queued", "completed"]);
    assert_cut_once(&daemon.stopped(1));
    assert_eq!(daemon.ok("add-profile lab.toml")["name"], "lab");
}

#[test]
fn with_a_real_rig_installed_nothing_succeeds_on_the_simulated_one_unasked() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 0.3, 1);
    // Its driver is a library that is not there.
    lab.write("installed.toml", "name = 'real'\ndaq = { driver = 'ni-library', library = '/nowhere/libnidaqmx.so' }\nmotion.driver = 'companion'");
    let installed = |words: &str| {
        Answer::from(lab.command(words).env("NANOMILL_RIG", "installed.toml").output().unwrap())
    };
    assert_eq!(installed("doctor").expect(1)["rig"], "real");
    installed("zero").refused(1, "libnidaqmx");
    assert_ne!(installed("plan job.toml").expect(0), lab.ok("plan job.toml"));
    for words in
        ["run job.toml", "commission", "calibrate auto --out a.toml", "scan --line-um 0 0 1 0", "serve"]
    {
        installed(words).refused(2, "--rig simulated");
    }
    installed("run job.toml --fast").expect(0);
    installed("zero --rig simulated").expect(0);
    Answer::from(lab.command("doctor").env("NANOMILL_RIG", "mistyped.toml").output().unwrap())
        .refused(2, "mistyped.toml");

    let _simulated = lab.serve("--fast");
    lab.ok("lift --state-dir state");
    installed("lift --state-dir state").refused(1, "AFM");
    installed("commission --state-dir state").refused(2, "--rig simulated");
}
