"""Runs the built binary, as a command or as a daemon."""

import json
import os
import select
import subprocess
import sys
import time
from pathlib import Path

import grpc
from nanomill.v1 import job_pb2
from nanomill.v1.service_pb2_grpc import NanomillServiceStub

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("NANOMILL_BIN", ROOT / "target/debug/nanomill")).resolve()
CASE_STUDY = ROOT / "config/jobs/case-study.toml"
# Only a failing test waits this long.
PATIENCE_S = 60


def environment(extra=None):
    """None of the caller's tokens, proxies or systemd sockets, and not the machine's installed rig."""
    plain = {"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8", "NANOMILL_RIG": ""}
    return plain | {k: str(v) for k, v in (extra or {}).items()}


def run(*command, env=None, cwd=None, status=0):
    done = subprocess.run(
        command, env=environment(env), cwd=cwd, capture_output=True, encoding="utf-8", timeout=PATIENCE_S
    )
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done


def example_client(*args, env=None, status=0):
    env = {"PYTHONPATH": ROOT / "target/python/site"} | (env or {})
    return run(sys.executable, ROOT / "proto/examples/client.py", *args, env=env, status=status)


def wait_for(condition, what):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def job_text(name="short", count=2, length_um=0.5):
    """It feeds at 1 µm/s."""
    return f"""
        name = {json.dumps(name, ensure_ascii=False)}
        profile = "pmma-medium"
        process = {{ setpoint_nn = 300, amplitude_mv = 70, feed_um_s = 1 }}
        pattern = {{ kind = "trenches", count = {count}, length_um = {length_um}, pitch_um = 0.25 }}
    """


def job_files(text):
    return job_pb2.JobFiles(job=job_pb2.File(name="job.toml", text=text))


class Daemon:
    """A running `nanomill serve --json`. `stub` is a client on its port, with no TLS or token."""

    def __init__(self, command, log_path, env=None):
        self.log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(command, env=environment(env), stdout=subprocess.PIPE, stderr=log)
        answered, _, _ = select.select([self.process.stdout], [], [], PATIENCE_S)
        ready = json.loads(answered and self.process.stdout.readline() or "{}")
        self.process.stdout.close()
        if "listen" not in ready:
            self.kill()
            raise AssertionError(f"the daemon did not start:\n{self.log()}")
        self.address = ready["listen"]
        self.channel = grpc.insecure_channel(self.address, [("grpc.enable_http_proxy", 0)])
        self.stub = NanomillServiceStub(self.channel)

    def log(self):
        return self.log_path.read_text(encoding="utf-8")

    def cli(self, *args, env=None, status=0):
        return run(BINARY, *args, "--server", self.address, env=env, status=status)

    def submit(self, text):
        return self.stub.SubmitJob(job_pb2.SubmitJobRequest(files=job_files(text)), timeout=PATIENCE_S).job

    def job(self, job_id):
        return self.stub.GetJob(job_pb2.GetJobRequest(id=job_id), timeout=PATIENCE_S).job

    def finish(self, text):
        """Submits a job, and returns it once it has stopped."""
        job_id = self.submit(text).id
        wait_for(lambda: self.job(job_id).end_reason, "the job to stop")
        return self.job(job_id)

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()
