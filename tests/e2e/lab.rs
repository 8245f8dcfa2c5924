//! An empty folder to work in, and a daemon to talk to.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nanomill_config::shipped;
use nanomill_proto::v1::nanomill_service_client::NanomillServiceClient;
use serde_json::Value;
use tempfile::TempDir;
use tonic::transport::Channel;

pub const CASE_STUDY: &str = shipped::JOBS[0].text;
/// A rig whose signals are the force model's own clean pulses. Only there can a small change be told from scatter.
pub const QUIET_RIG: &str = "name = 'quiet'\nsimulation.signals.preset = 'ideal'\n";
/// Only so that a broken test ends. No test passes by being quick.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// A file from other people's instruments or tools. They are not part of the project, so they may be absent.
pub fn outside(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared")).join(name);
    path.exists().then(|| path.clone()).or_else(|| {
        skip(&format!("{} is absent", path.display()));
        None
    })
}

/// Straight to the terminal, because the harness hides what a passing test prints.
pub fn skip(why: &str) {
    _ = writeln!(std::io::stderr(), "SKIPPED {}: {why}", std::thread::current().name().unwrap_or_default());
}

pub struct Lab(TempDir);

pub struct Answer {
    pub status: i32,
    pub json: Value,
    pub stderr: String,
}

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// The case study, with another pattern.
    pub fn job(&self, name: &str, count: u32, length_um: f64, repeat: u32) {
        let text = CASE_STUDY
            .replace("count = 32", &format!("count = {count}"))
            .replace("length_um = 5", &format!("length_um = {length_um}"))
            .replace("repeat = 1", &format!("repeat = {repeat}"));
        self.write(name, &text);
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nanomill"));
        command
            .args(words.split_whitespace())
            .arg("--json")
            .current_dir(self.0.path())
            .env_clear()
            // No test may reach a rig that is installed on this machine.
            .env("NANOMILL_RIG", "")
            .env("HOME", self.0.path());
        command
    }

    pub fn nanomill(&self, words: &str) -> Answer {
        Answer::from(self.command(words).output().unwrap())
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, words: &str) -> Value {
        self.nanomill(words).expect(0)
    }

    pub fn serve(&self, words: &str) -> Daemon<'_> {
        self.serve_by(self.command(&format!("serve --listen 127.0.0.1:0 --state-dir state {words}")))
    }

    pub fn serve_by(&self, mut command: Command) -> Daemon<'_> {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let ready: Value = serde_json::from_str(&line).unwrap();
        Daemon {
            lab: self,
            child,
            address: ready["listen"].as_str().unwrap_or_else(|| panic!("{line}")).to_owned(),
        }
    }

    /// SQLite's own verdict on the store.
    pub fn store_is_whole(&self) -> bool {
        let db = rusqlite::Connection::open(self.path("state/nanomill.db")).unwrap();
        db.query_row("PRAGMA integrity_check", [], |row| row.get::<_, String>(0)).unwrap() == "ok"
    }
}

impl From<std::process::Output> for Answer {
    fn from(output: std::process::Output) -> Self {
        let json = serde_json::from_slice(&output.stdout).unwrap_or(Value::Null);
        Self {
            status: output.status.code().unwrap_or(-1),
            json,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

impl Answer {
    #[track_caller]
    pub fn expect(self, status: i32) -> Value {
        assert_eq!(self.status, status, "{}{:#}", self.stderr, self.json);
        self.json
    }

    #[track_caller]
    pub fn refused(self, status: i32, says: &str) {
        assert!(
            self.status == status && self.stderr.contains(says),
            "status {}: {}",
            self.status,
            self.stderr
        );
    }
}

/// Dropping it is a `kill -9`.
pub struct Daemon<'a> {
    lab: &'a Lab,
    pub child: Child,
    pub address: String,
}

impl Daemon<'_> {
    pub fn nanomill(&self, words: &str) -> Answer {
        self.lab.nanomill(&format!("{words} --server {}", self.address))
    }

    #[track_caller]
    pub fn ok(&self, words: &str) -> Value {
        self.nanomill(words).expect(0)
    }

    pub async fn client(&self) -> NanomillServiceClient<Channel> {
        NanomillServiceClient::connect(format!("http://{}", self.address)).await.unwrap()
    }

    /// A line of its /proc status, such as `VmRSS`.
    pub fn memory_kb(&self, name: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        status
            .lines()
            .find_map(|line| line.strip_prefix(name)?.split_whitespace().nth(1)?.parse().ok())
            .unwrap()
    }

    pub fn state(&self, id: i64) -> Value {
        self.ok(&format!("jobs {id} --limit 1"))["job"]["state"].take()
    }

    /// Waits until the job is no longer running, and gives it with its cuts.
    pub fn stopped(&self, id: i64) -> Value {
        until(|| (!["running", "queued"].contains(&self.state(id).as_str().unwrap())).then_some(()));
        self.ok(&format!("jobs {id} --limit 1000"))
    }

    /// Waits until the tip is feeding.
    pub fn cutting(&self) {
        until(|| (self.ok("status")["progress"]["phase"] == "cut").then_some(()));
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[track_caller]
pub fn until<T>(mut ready: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = ready() {
            return value;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success()
    );
}

/// One key of each object in an array.
pub fn each(array: &Value, key: &str) -> Vec<Value> {
    array.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}
