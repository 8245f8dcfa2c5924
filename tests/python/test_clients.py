"""Outside clients, with nothing of ours but the protos."""

import re
from http.client import HTTPConnection

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from nanomill.v1 import alert_pb2, job_pb2, rig_pb2, service_pb2
from prometheus_client.parser import text_string_to_metric_families

from harness import CASE_STUDY, PATIENCE_S, example_client, job_files, job_text, wait_for

SERVICE = "nanomill.v1.NanomillService"


def test_grpcio_drives_the_case_study_through_a_trip(serve):
    daemon = serve("--fast", "--fault", "hard-spot@3")
    stub, files = daemon.stub, job_files(CASE_STUDY.read_text(encoding="utf-8"))
    plan = stub.PlanJob(job_pb2.PlanJobRequest(files=files)).plan
    assert (plan.cuts, plan.cut_um) == (32, pytest.approx(160))

    request = job_pb2.SubmitJobRequest(files=files, idempotency_key="once")
    job = stub.SubmitJob(request).job
    assert stub.SubmitJob(request).job.id == job.id
    alert = next(stub.StreamAlerts(alert_pb2.StreamAlertsRequest(after_cursor=0), timeout=PATIENCE_S)).alert
    assert (alert.kind, alert.job_id, alert.simulated) == ("force_high", job.id, True)
    assert alert.measured > alert.expected

    assert stub.Reset(rig_pb2.ResetRequest()).status.state == rig_pb2.RIG_STATE_IDLE
    stub.ResumeJob(job_pb2.ResumeJobRequest())
    wait_for(lambda: daemon.job(job.id).state != job_pb2.JOB_STATE_RUNNING, "the job to stop")
    assert daemon.job(job.id).state == job_pb2.JOB_STATE_COMPLETED
    cuts = stub.ListCuts(job_pb2.ListCutsRequest(job_id=job.id)).cuts
    assert [cut.index for cut in cuts if cut.complete] == list(range(32))
    assert sum(cut.cut_um for cut in cuts) == pytest.approx(160)


def test_a_bad_job_is_refused_with_its_status_code_and_key(serve):
    daemon = serve("--fast")
    with pytest.raises(grpc.RpcError) as refusal:
        daemon.submit(job_text().replace("pitch_um", "pitch_µm"))
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert "job.toml" in refusal.value.details()


def test_the_example_client_follows_the_force_to_the_end(serve, folder):
    (folder / "job.toml").write_text(job_text(count=1, length_um=2))
    lines = example_client(folder / "job.toml", "--server", serve().address).stdout.splitlines()
    assert lines[0] == "job 1 JOB_STATE_RUNNING (simulated)"
    assert any(re.fullmatch(r" +[\d.]+ um +[\d.]+ mV", line) for line in lines)
    assert lines[-1] == "completed: 1 of 1 cuts, 2.0 um"


def test_the_example_client_shows_the_alert_that_stopped_its_job(serve):
    daemon = serve("--fast", "--fault", "tip-break@1")
    lines = example_client(CASE_STUDY, "--server", daemon.address, status=3).stdout.splitlines()
    assert any(line.startswith("alert force_low: ") for line in lines)
    assert lines[-1].startswith("force_low: 0 of 32 cuts")


def test_health_is_served_for_the_daemon_and_its_service(serve):
    health = health_pb2_grpc.HealthStub(serve().channel)
    for name in ["", SERVICE]:
        answer = health.Check(health_pb2.HealthCheckRequest(service=name))
        assert answer.status == health_pb2.HealthCheckResponse.SERVING
    with pytest.raises(grpc.RpcError) as refusal:
        health.Check(health_pb2.HealthCheckRequest(service="other"))
    assert refusal.value.code() == grpc.StatusCode.NOT_FOUND


def test_reflection_is_enough_to_make_a_call(serve):
    channel = serve().channel
    database = ProtoReflectionDescriptorDatabase(channel)
    assert {SERVICE, "grpc.health.v1.Health"} <= set(database.get_services())
    methods = DescriptorPool(database).FindServiceByName(SERVICE).methods_by_name
    assert set(methods) == set(service_pb2.DESCRIPTOR.services_by_name["NanomillService"].methods_by_name)

    answer = GetMessageClass(methods["GetStatus"].output_type)
    call = channel.unary_unary(f"/{SERVICE}/GetStatus", response_deserializer=answer.FromString)
    assert call(b"").status.rig == "simulated"


def test_prometheus_reads_a_trip_from_the_metrics(serve):
    daemon = serve("--fast", "--fault", "hard-spot@0.2")
    daemon.finish(job_text())
    connection = HTTPConnection(daemon.address, timeout=PATIENCE_S)
    connection.request("GET", "/metrics")
    families = list(text_string_to_metric_families(connection.getresponse().read().decode()))
    assert all(family.documentation and family.type in ("gauge", "counter") for family in families)

    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert values["nanomill_simulated",] == 1
    assert values["nanomill_tripped",] == 1
    assert values["nanomill_jobs", "interrupted"] == 1
    assert values["nanomill_alert_repeats", "force_high"] == 1
    assert values["nanomill_loop_beats_total",] > 0
