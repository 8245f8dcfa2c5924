"""Tokens, roles, the Unix socket and TLS."""

import json
import os
import stat
from http.client import HTTPConnection

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass
from nanomill.v1 import job_pb2, rig_pb2, service_pb2

from harness import BINARY, PATIENCE_S, example_client, job_files, job_text, run

OPERATOR, VIEWER = "operator-0123456789", "viewer-0123456789"
TOKENS = f"""
    [[token]]
    name = "night-shift"
    role = "operator"
    secret = "{OPERATOR}"

    [[token]]
    name = "wall-screen"
    role = "viewer"
    secret = "{VIEWER}"
"""
TLS = '[tls]\ncertificate = "daemon.pem"\nkey = "daemon.key"\n'
METHODS = service_pb2.DESCRIPTOR.services_by_name["NanomillService"].methods


def bearer(token):
    return [("authorization", f"Bearer {token}")] if token else []


def answer_code(daemon, method, token):
    """Sends an empty request, which is enough to be refused."""
    request = GetMessageClass(method.input_type)()
    call = getattr(daemon.stub, method.name)
    if not method.server_streaming:
        return call.future(request, metadata=bearer(token), timeout=PATIENCE_S).code()
    return call(request, metadata=bearer(token), timeout=PATIENCE_S).code()


def make_certificate(folder, name):
    run(
        *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"),
        *("-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"),
        *("-addext", "basicConstraints=critical,CA:FALSE"),
        *("-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"),
    )
    return folder / f"{name}.pem"


@pytest.fixture
def job(folder):
    (folder / "job.toml").write_text(job_text())
    return folder / "job.toml"


@pytest.mark.parametrize("token", [None, "wrong-0123456789", OPERATOR[:-1], OPERATOR + "0"])
def test_every_method_refuses_a_missing_or_wrong_token(serve, token):
    daemon = serve("--fast", config=TOKENS)
    codes = {method.name: answer_code(daemon, method, token) for method in METHODS}
    assert codes == dict.fromkeys(codes, grpc.StatusCode.UNAUTHENTICATED)


def test_a_viewer_reads_and_plans_but_cannot_control(serve):
    daemon = serve("--fast", config=TOKENS)
    looks = ("Plan", "Get", "List", "Stream", "Read", "Measure")
    controls = [method for method in METHODS if not method.name.startswith(looks)]
    codes = {method.name: answer_code(daemon, method, VIEWER) for method in controls}
    assert {"SubmitJob", "Abort"} <= set(codes)
    assert codes == dict.fromkeys(codes, grpc.StatusCode.PERMISSION_DENIED)

    stub, viewer = daemon.stub, bearer(VIEWER)
    assert stub.PlanJob(job_pb2.PlanJobRequest(files=job_files(job_text())), metadata=viewer).plan.cuts == 2
    frame = next(stub.StreamTelemetry(rig_pb2.StreamTelemetryRequest(), metadata=viewer, timeout=PATIENCE_S))
    assert frame.status.state == rig_pb2.RIG_STATE_IDLE
    assert not stub.ListJobs(job_pb2.ListJobsRequest(), metadata=viewer).jobs


def test_an_operator_is_logged_by_name_and_never_by_secret(serve, job):
    daemon, token = serve("--fast", config=TOKENS), {"NANOMILL_TOKEN": OPERATOR}
    assert "UNAUTHENTICATED" in example_client(job, "--server", daemon.address, status=1).stderr
    example_client(job, "--server", daemon.address, env=token)
    actions = json.loads(daemon.cli("log", "--json", env=token).stdout)["actions"]
    assert "night-shift" in {action["actor"] for action in actions}
    assert OPERATOR not in daemon.log()


def test_the_metrics_need_a_token_too(serve):
    connection = HTTPConnection(serve(config=TOKENS).address, timeout=PATIENCE_S)
    for token, status in [(None, 401), ("wrong-0123456789", 401), (VIEWER, 200)]:
        connection.request("GET", "/metrics", headers=dict(bearer(token)))
        response = connection.getresponse()
        assert (response.status, b"nanomill_running" in response.read()) == (status, status == 200)


def test_the_unix_socket_needs_no_token_and_is_closed_to_others(serve, folder, job):
    serve("--fast", config=TOKENS)
    path = folder / "state/nanomill.sock"
    assert stat.filemode(path.stat().st_mode) == "srw-rw----"
    example_client(job, "--server", f"unix:{path}")
    (listed,) = json.loads(run(BINARY, "jobs", "--json", "--server", f"unix:{path}").stdout)["jobs"]
    assert (listed["state"], listed["submitted_by"]) == ("completed", f"uid {os.getuid()}")


def test_tls_serves_only_those_who_trust_its_certificate(serve, folder, job):
    certificate, other = make_certificate(folder, "daemon"), make_certificate(folder, "other")
    daemon, token = serve("--fast", config=TLS + TOKENS), {"NANOMILL_TOKEN": OPERATOR}
    example_client(job, "--server", daemon.address, "--ca", certificate, env=token)
    (listed,) = json.loads(daemon.cli("jobs", "--json", "--ca", certificate, env=token).stdout)["jobs"]
    assert listed["state"] == "completed"

    assert "certificate" in daemon.cli("jobs", "--ca", other, env=token, status=1).stderr
    with pytest.raises(grpc.RpcError) as in_the_clear:
        daemon.stub.GetStatus(rig_pb2.GetStatusRequest(), metadata=bearer(OPERATOR), timeout=PATIENCE_S)
    assert in_the_clear.value.code() == grpc.StatusCode.UNAVAILABLE


@pytest.mark.parametrize("config", ["", TOKENS, TLS], ids=["neither", "token alone", "TLS alone"])
def test_listening_off_loopback_is_refused_without_both_tls_and_a_token(folder, config):
    make_certificate(folder, "daemon")
    (folder / "service.toml").write_text(config)
    files = ("--config", folder / "service.toml", "--state-dir", folder / "state")
    refusal = run(BINARY, "serve", "--listen", "0.0.0.0:0", *files, status=2)
    assert "needs both TLS and a token" in refusal.stderr
