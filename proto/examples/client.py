"""Submits a job to a nanomill daemon, and follows its force and alerts until it stops.

It uses gRPC directly, as a client in any language would. The `nanomill` package has the stubs,
and a simpler way.

    pip install path/to/nanomill
    python client.py case-study.toml

A token is read from NANOMILL_TOKEN. Leaving the client does not stop the job.
Exit status: 0 if the job completed, 1 if a call failed, 2 for bad input, 3 if the job stopped short.
"""

import argparse
import os
import sys
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

import grpc
from nanomill.v1 import alert_pb2, job_pb2, rig_pb2
from nanomill.v1.service_pb2_grpc import NanomillServiceStub

TOKEN = os.environ.get("NANOMILL_TOKEN")
METADATA = (("authorization", f"Bearer {TOKEN}"),) if TOKEN else ()
UNDER_WAY = (job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING, job_pb2.JOB_STATE_WAITING_FOR_TIP)


def connect(server: str, ca: Path | None) -> grpc.Channel:
    # Over a Unix socket, grpcio would send the path as the authority, which the daemon rejects.
    options = [("grpc.default_authority", "localhost")] if server.startswith("unix:") else []
    if ca is None:
        return grpc.insecure_channel(server, options)
    return grpc.secure_channel(server, grpc.ssl_channel_credentials(ca.read_bytes()), options)


def say(line: str) -> None:
    """One write a line, so that the two threads' lines do not mix."""
    print(f"{line}\n", end="", flush=True)


def alert_cursor(stub: NanomillServiceStub) -> int:
    return stub.ListAlerts(alert_pb2.ListAlertsRequest(page_size=1), metadata=METADATA).cursor


def print_alerts(stub: NanomillServiceStub, after: int, printed: SimpleQueue[int]) -> None:
    # Closing the channel ends the stream with an error. The main thread reports real ones.
    with suppress(grpc.RpcError):
        for event in stub.StreamAlerts(alert_pb2.StreamAlertsRequest(after_cursor=after), metadata=METADATA):
            if event.change in (alert_pb2.ALERT_CHANGE_RAISED, alert_pb2.ALERT_CHANGE_REPEATED):
                say(f"alert {event.alert.kind}: {event.alert.message} {event.alert.remedy}")
            printed.put(event.cursor)


def follow(stub: NanomillServiceStub, job: job_pb2.Job) -> job_pb2.Job:
    for frame in stub.StreamTelemetry(rig_pb2.StreamTelemetryRequest(), metadata=METADATA):
        if frame.status.progress.job_id != job.id:
            job = stub.GetJob(job_pb2.GetJobRequest(id=job.id), metadata=METADATA).job
            if job.state not in UNDER_WAY:
                break
        elif frame.force.stage == "steady":
            say(f"{frame.status.progress.cut_um:8.2f} um {frame.force.lateral_peak_v * 1000:6.1f} mV")
    return job


def run(stub: NanomillServiceStub, file: job_pb2.File) -> job_pb2.Job:
    # A cursor taken before the job starts lets no alert slip by.
    cursor = alert_cursor(stub)
    job = stub.SubmitJob(job_pb2.SubmitJobRequest(files=job_pb2.JobFiles(job=file)), metadata=METADATA).job
    say(f"job {job.id} {job_pb2.JobState.Name(job.state)}{' (simulated)' if job.simulated else ''}")

    printed: SimpleQueue[int] = SimpleQueue()
    Thread(target=print_alerts, args=(stub, cursor, printed), daemon=True).start()
    job = follow(stub, job)
    # The alert that ended the job may still be on its way.
    last = alert_cursor(stub)
    while cursor < last:
        cursor = printed.get(timeout=10)
    return job


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", type=Path, help="a job file that names a shipped profile")
    parser.add_argument("--server", default="127.0.0.1:6259", help="HOST:PORT or unix:PATH")
    parser.add_argument("--ca", type=Path, help="a PEM certificate to trust. It turns TLS on")
    args = parser.parse_args()
    try:
        file = job_pb2.File(name=args.job.name, text=args.job.read_text(encoding="utf-8"))
        with connect(args.server, args.ca) as channel:
            job = run(NanomillServiceStub(channel), file)
    except (OSError, UnicodeDecodeError) as error:
        parser.error(str(error))
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
    say(f"{job.end_reason}: {job.cuts_done} of {job.plan.cuts} cuts, {job.cut_um:.1f} um")
    return 0 if job.state == job_pb2.JOB_STATE_COMPLETED else 3


if __name__ == "__main__":
    sys.exit(main())
