"""What the daemon owes its service manager: readiness, the watchdog and a safe stop."""

import os
import select
import shutil
import socket

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from nanomill.v1 import job_pb2, rig_pb2

from harness import BINARY, PATIENCE_S, job_text, wait_for

WATCHDOG_S = 1
NOBODY = 65534


class Manager(socket.socket):
    """systemd's end of the notify socket."""

    def __init__(self, path):
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.bind(str(path))
        self.env = {"NOTIFY_SOCKET": path, "WATCHDOG_USEC": WATCHDOG_S * 1_000_000}

    def hear(self, timeout_s=0.0):
        ready, _, _ = select.select([self], [], [], timeout_s)
        return self.recv(4096).decode().splitlines() if ready else []

    def expect(self, line):
        wait_for(lambda: line in self.hear(), line)

    def forget(self):
        while self.hear():
            pass


@pytest.fixture
def manager(folder):
    with Manager(folder / "notify") as manager:
        yield manager


def wait_until_cutting(daemon):
    frames = daemon.stub.StreamTelemetry(rig_pb2.StreamTelemetryRequest(), timeout=PATIENCE_S)
    assert any(frame.force.stage == "steady" for frame in frames)
    frames.cancel()


def test_it_says_ready_feeds_the_watchdog_and_says_stopping(serve, manager):
    daemon = serve(env=manager.env)
    # The watchdog's task starts just before readiness is sent, so the order of the two is open.
    manager.expect("READY=1")
    for _ in range(2):
        manager.expect("WATCHDOG=1")

    job = daemon.submit(job_text(count=1, length_um=90))
    wait_until_cutting(daemon)
    manager.forget()
    for _ in range(3):
        manager.expect("WATCHDOG=1")
    assert daemon.job(job.id).state == job_pb2.JOB_STATE_RUNNING

    daemon.process.terminate()
    manager.expect("STOPPING=1")
    assert daemon.process.wait(PATIENCE_S) == 0


def test_a_hung_driver_starves_the_watchdog(serve, manager):
    daemon = serve("--fault", "driver-hang@0.2", env=manager.env)
    manager.expect("WATCHDOG=1")
    assert daemon.finish(job_text()).end_reason == "signal_lost"
    wait_for(lambda: not manager.hear(2 * WATCHDOG_S), "the watchdog to starve")

    # The process still answers, so the silence is the control loop's alone.
    check, request = health_pb2_grpc.HealthStub(daemon.channel).Check, health_pb2.HealthCheckRequest()
    wait_for(lambda: check(request).status == health_pb2.HealthCheckResponse.NOT_SERVING, "bad health")
    assert not manager.hear()


def test_it_warns_and_carries_on_without_real_time_rights(serve, folder):
    program = ["prlimit", "--rtprio=0", "--memlock=0"]
    if os.geteuid() == 0:
        # Root ignores the limits. Another user may be unable to reach the build folder.
        os.chown(folder, NOBODY, NOBODY)
        program += ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    daemon = serve("--fast", program=[*program, shutil.copy(BINARY, folder)])
    assert "real-time priority is denied" in daemon.log()
    assert "memory is not locked" in daemon.log()
    assert daemon.finish(job_text()).state == job_pb2.JOB_STATE_COMPLETED


def test_sigterm_in_a_cut_leaves_the_job_interrupted(serve, folder):
    daemon = serve()
    job_id = daemon.submit(job_text(count=1, length_um=90)).id
    wait_until_cutting(daemon)
    assert daemon.terminate() == 0
    assert not (folder / "state/nanomill.sock").exists()

    daemon = serve()
    job = daemon.job(job_id)
    assert (job.state, job.end_reason) == (job_pb2.JOB_STATE_INTERRUPTED, "shutdown")
    assert 0 < job.cut_um < 90
    assert daemon.stub.GetStatus(rig_pb2.GetStatusRequest()).status.state == rig_pb2.RIG_STATE_IDLE
