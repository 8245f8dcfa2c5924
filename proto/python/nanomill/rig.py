"""A connection to one daemon."""

import os
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc
import pandas as pd

from nanomill import tables
from nanomill.image import Image
from nanomill.job import Job, read_text
from nanomill.v1 import alert_pb2, calibration_pb2, job_pb2, level_pb2, rig_pb2, sample_pb2, tip_pb2
from nanomill.v1.service_pb2_grpc import NanomillServiceStub

Answer = TypeVar("Answer")
Point = tuple[float, float]

DEADLINE_S = 120.0
POLL_S = 0.1
PAGE = 1000
MAX_MESSAGE_BYTES = 256 << 20
UNDER_WAY = (job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING)


class Refused(Exception):
    """The daemon said no, or could not be reached. The message gives the cause and the remedy."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def _in_words(server: str) -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as error:
        words = error.details() or ""
        if error.code() == grpc.StatusCode.UNAVAILABLE:
            words = f"no daemon answers at {server}. Start `nanomill serve`, or check the address ({words})"
        raise Refused(error.code(), words) from None


def _id(job: job_pb2.Job | int) -> int:
    return job.id if isinstance(job, job_pb2.Job) else int(job)


def _attached(image: Image | str | PathLike[str]) -> job_pb2.Image:
    if isinstance(image, Image):
        return job_pb2.Image(name=image.title, content=image.gsf)
    return job_pb2.Image(name=Path(image).name, content=Path(image).read_bytes())


def _profile(profile: str | PathLike[str]) -> job_pb2.File:
    """A file, or a shipped one's name."""
    path = Path(profile)
    return job_pb2.File(name=path.name, text=read_text(path) if path.suffix or path.is_file() else "")


class Rig:
    """`server` is HOST:PORT or unix:PATH.

    The defaults come from NANOMILL_SERVER, NANOMILL_TOKEN and NANOMILL_CA.
    Closing the connection, or leaving Python, stops no job. `stub` has every gRPC method.
    """

    def __init__(
        self, server: str | None = None, token: str | None = None, ca: str | PathLike[str] | None = None
    ) -> None:
        self.server = server or os.environ.get("NANOMILL_SERVER", "127.0.0.1:6259")
        token, ca = token or os.environ.get("NANOMILL_TOKEN"), ca or os.environ.get("NANOMILL_CA")
        self.metadata = (("authorization", f"Bearer {token.strip()}"),) if token else ()
        options: list[tuple[str, Any]] = [
            ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
            ("grpc.enable_http_proxy", 0),
        ]
        if self.server.startswith("unix:"):
            # grpcio would send the path as the authority, which the daemon rejects.
            options.append(("grpc.default_authority", "localhost"))
        target = self.server.removeprefix("https://").removeprefix("http://")
        if ca or self.server.startswith("https://"):
            credentials = grpc.ssl_channel_credentials(Path(ca).read_bytes() if ca else None)
            self.channel = grpc.secure_channel(target, credentials, options)
        else:
            self.channel = grpc.insecure_channel(target, options)
        self.stub = NanomillServiceStub(self.channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.channel.close()

    def _call(
        self, method: Callable[..., Answer], request: object, deadline_s: float | None = DEADLINE_S
    ) -> Answer:
        with _in_words(self.server):
            return method(request, metadata=self.metadata, timeout=deadline_s)

    def _stream(self, call: Any) -> Iterator[Any]:
        try:
            with _in_words(self.server):
                yield from call
        finally:
            call.cancel()

    def status(self) -> rig_pb2.Status:
        return self._call(self.stub.GetStatus, rig_pb2.GetStatusRequest()).status

    def plan(self, job: Job) -> job_pb2.Plan:
        """Nothing is stored or moved."""
        return self._call(self.stub.PlanJob, job_pb2.PlanJobRequest(files=job.message())).plan

    def submit(self, job: Job, key: str | None = None) -> job_pb2.Job:
        """It starts at once if the rig is free. With a `key`, a cell that is run twice cuts once."""
        request = job_pb2.SubmitJobRequest(files=job.message(), idempotency_key=key or uuid.uuid4().hex)
        return self._call(self.stub.SubmitJob, request).job

    def repeat(self, job: job_pb2.Job | int, key: str | None = None) -> job_pb2.Job:
        """Queues it again, in the next free place on a named sample."""
        request = job_pb2.RepeatJobRequest(id=_id(job), idempotency_key=key or uuid.uuid4().hex)
        return self._call(self.stub.RepeatJob, request).job

    def job(self, job: job_pb2.Job | int) -> job_pb2.Job:
        return self._call(self.stub.GetJob, job_pb2.GetJobRequest(id=_id(job))).job

    def wait(self, job: job_pb2.Job | int, timeout_s: float = float("inf")) -> job_pb2.Job:
        """Until the job has ended or needs a person. Its `end_reason` says which."""
        deadline = time.monotonic() + timeout_s
        while True:
            # Read first, so that a job which has only just started is not taken for held.
            is_busy = self.status().HasField("progress")
            now = self.job(job)
            if now.state not in UNDER_WAY or (now.state == job_pb2.JOB_STATE_QUEUED and not is_busy):
                return now
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"job {now.id} has made {now.cuts_done} of {now.plan.cuts} cuts, and goes on"
                )
            time.sleep(POLL_S)

    def abort(self) -> None:
        """Stops at once, and trips the rig."""
        self._call(self.stub.Abort, rig_pb2.AbortRequest())

    def lift(self) -> rig_pb2.LiftResponse:
        """It works while the rig is tripped, and fails unless the tip is then up."""
        return self._call(self.stub.Lift, rig_pb2.LiftRequest())

    def reset(self) -> None:
        self._call(self.stub.Reset, rig_pb2.ResetRequest())

    def pause(self) -> None:
        self._call(self.stub.PauseJob, job_pb2.PauseJobRequest())

    def resume(self, job: job_pb2.Job | int = 0) -> job_pb2.Job:
        return self._call(self.stub.ResumeJob, job_pb2.ResumeJobRequest(id=_id(job))).job

    def cancel(self, job: job_pb2.Job | int) -> job_pb2.Job:
        return self._call(self.stub.CancelJob, job_pb2.CancelJobRequest(id=_id(job))).job

    def change_tip(self, label: str = "", offset_um: Point | None = None) -> tip_pb2.ChangeTipResponse:
        """A job that waits for a tip goes on."""
        alignment = (
            tip_pb2.Alignment(offset_x_um=offset_um[0], offset_y_um=offset_um[1]) if offset_um else None
        )
        return self._call(self.stub.ChangeTip, tip_pb2.ChangeTipRequest(label=label, alignment=alignment))

    def find_mark(self, reach_um: float = 0.0) -> tip_pb2.Aligned:
        """The tip looks this far for the alignment mark: by default 3 µm, or 20 after a remount."""
        request = tip_pb2.AlignTipRequest(alignment=tip_pb2.Alignment(scan_reach_um=reach_um))
        return self._call(self.stub.AlignTip, request, deadline_s=None).aligned

    def align(
        self, *images: Image | str | PathLike[str], points_um: Iterable[tuple[Point, Point]] = ()
    ) -> tip_pb2.Aligned:
        """From the mounted tip's images, or from features: each on the sample, and then on the stage."""
        attached = [_attached(image) for image in images]
        points = [
            tip_pb2.PointPair(sample_x_um=was[0], sample_y_um=was[1], stage_x_um=now[0], stage_y_um=now[1])
            for was, now in points_um
        ]
        alignment = tip_pb2.Alignment(
            image=next(iter(attached), None), more_images=attached[1:], points=points
        )
        return self._call(
            self.stub.AlignTip, tip_pb2.AlignTipRequest(alignment=alignment), deadline_s=None
        ).aligned

    def commission(
        self, at_um: Point | None = None, like: Job | None = None, from_start: bool = False
    ) -> job_pb2.Job:
        """Starts the trial, or goes on with one that was stopped. Watch it, and ask for its `verdict`."""
        x_um, y_um = at_um or (None, None)
        request = calibration_pb2.CommissionRequest(
            files=like.message() if like else None, x_um=x_um, y_um=y_um, from_start=from_start
        )
        return self._call(self.stub.Commission, request).job

    def verdict(self, trial: job_pb2.Job | int) -> calibration_pb2.Verdict:
        return self._call(self.stub.GetVerdict, calibration_pb2.GetVerdictRequest(job_id=_id(trial))).verdict

    def calibrate(
        self,
        name: str,
        at_um: Point | None = None,
        profile: str | PathLike[str] = "pmma-medium",
        setpoints_nn: Iterable[float] = (),
        amplitudes_mv: Iterable[float] = (),
        feeds_um_s: Iterable[float] = (),
        wear_out: bool = False,
        from_start: bool = False,
    ) -> calibration_pb2.CalibrateResponse:
        """Cuts a trial, measures it and fits `profile_text`. If it was stopped, the same call goes on."""
        x_um, y_um = at_um or (None, None)
        request = calibration_pb2.CalibrateRequest(
            profile=_profile(profile),
            name=name,
            setpoints_nn=setpoints_nn,
            amplitudes_mv=amplitudes_mv,
            feeds_um_s=feeds_um_s,
            x_um=x_um,
            y_um=y_um,
            wear_out=wear_out,
            from_start=from_start,
        )
        return self._call(self.stub.Calibrate, request, deadline_s=None)

    def sweep(
        self,
        setpoints_nn: Iterable[float] = (),
        amplitudes_mv: Iterable[float] = (),
        feeds_um_s: Iterable[float] = (),
        frequencies_hz: Iterable[float] = (),
        passes: Iterable[int] = (),
        at_um: Point | None = None,
        profile: str | PathLike[str] = "pmma-medium",
        from_start: bool = False,
    ) -> calibration_pb2.SweepResponse:
        """Cuts and measures a trench for each condition. A frequency of 0 is no vibration."""
        x_um, y_um = at_um or (None, None)
        request = calibration_pb2.SweepRequest(
            profile=_profile(profile),
            setpoints_nn=setpoints_nn,
            amplitudes_mv=amplitudes_mv,
            feeds_um_s=feeds_um_s,
            frequencies_hz=frequencies_hz,
            passes=passes,
            x_um=x_um,
            y_um=y_um,
            from_start=from_start,
        )
        return self._call(self.stub.Sweep, request, deadline_s=None)

    def add_profile(self, file: str | PathLike[str]) -> str:
        """Keeps it on the daemon, so that the console offers it. Gives its name."""
        return self._call(
            self.stub.AddProfile, calibration_pb2.AddProfileRequest(profile=_profile(file))
        ).name

    def levels(self) -> list[level_pb2.Level]:
        """What the newest jobs have taught of the rig's force."""
        return list(self._call(self.stub.ListLevels, level_pb2.ListLevelsRequest(page_size=PAGE)).levels)

    def forget_level(self, job: job_pb2.Job | int) -> None:
        self._call(self.stub.ForgetLevel, level_pb2.ForgetLevelRequest(job_id=_id(job)))

    def alerts(self, after_cursor: int | None = None) -> Iterator[alert_pb2.Alert]:
        """An endless stream of new alerts. With `after_cursor=0`, those on record come first."""
        if after_cursor is None:
            after_cursor = self._call(self.stub.ListAlerts, alert_pb2.ListAlertsRequest(page_size=1)).cursor
        call = self.stub.StreamAlerts(
            alert_pb2.StreamAlertsRequest(after_cursor=after_cursor), metadata=self.metadata
        )
        news = (alert_pb2.ALERT_CHANGE_RAISED, alert_pb2.ALERT_CHANGE_REPEATED)
        return (event.alert for event in self._stream(call) if event.change in news)

    def telemetry(self) -> Iterator[rig_pb2.StreamTelemetryResponse]:
        """Twenty frames a second while a job runs. It never ends by itself."""
        return self._stream(
            self.stub.StreamTelemetry(rig_pb2.StreamTelemetryRequest(), metadata=self.metadata)
        )

    def cuts(self, job: job_pb2.Job | int) -> pd.DataFrame:
        """A row for each pass at a cut. `cut` counts from 1, as it does in `turns`."""
        request = job_pb2.ListCutsRequest(job_id=_id(job), page_size=PAGE)
        cuts: list[job_pb2.Cut] = []
        while True:
            page = self._call(self.stub.ListCuts, request)
            cuts += page.cuts
            if not page.next_page_token:
                table = tables.of_messages(job_pb2.Cut, cuts).rename(columns={"index": "cut"})
                return table.assign(cut=table["cut"] + 1)
            request.page_token = page.next_page_token

    def turns(self, job: job_pb2.Job | int) -> pd.DataFrame:
        """A row for each recorded turn, in volts and seconds. `time` starts afresh with each `run`."""
        runs = []
        for number in range(len(self.job(job).recordings)):
            request = job_pb2.ReadRecordingRequest(job_id=_id(job), number=number)
            with tempfile.TemporaryFile() as file:
                while piece := self._call(self.stub.ReadRecording, request).content:
                    request.offset += file.write(piece)
                file.seek(0)
                runs.append(tables.of_turns(file).assign(run=number + 1))
        return pd.concat(runs, ignore_index=True) if runs else pd.DataFrame()

    def new_sample(self, name: str, note: str = "") -> sample_pb2.Sample:
        return self._call(
            self.stub.MountSample, sample_pb2.MountSampleRequest(name=name, new=True, note=note)
        ).sample

    def mount_sample(self, name: str) -> sample_pb2.Sample:
        """Says that an earlier sample is back. Nothing is cut on it until it has been aligned."""
        return self._call(self.stub.MountSample, sample_pb2.MountSampleRequest(name=name)).sample

    def sample(self, name: str = "") -> sample_pb2.Sample:
        """By default the mounted one. Its `id` is 0 if none is."""
        return self._call(self.stub.GetSample, sample_pb2.GetSampleRequest(name=name)).sample

    def add_image(self, file: str | PathLike[str]) -> Image:
        """Keeps an AFM's image with the mounted sample, and gives it as nanomill has read it."""
        sample = self._call(
            self.stub.AddToSample, sample_pb2.AddToSampleRequest(image=_attached(file))
        ).sample
        return self.image(sample.images[-1].id)

    def image(self, image_id: int) -> Image:
        return Image.from_gsf(
            self._call(self.stub.GetSampleImage, sample_pb2.GetSampleImageRequest(id=image_id)).content
        )

    def change_image(
        self,
        image_id: int,
        corner_um: Point | None = None,
        turn_deg: float | None = None,
        hidden: bool | None = None,
        remove: bool = False,
    ) -> sample_pb2.Sample:
        """Moves, hides or removes one of a sample's images."""
        x_um, y_um = corner_um or (None, None)
        request = sample_pb2.ChangeSampleImageRequest(
            id=image_id, corner_x_um=x_um, corner_y_um=y_um, turn_deg=turn_deg, hidden=hidden, remove=remove
        )
        return self._call(self.stub.ChangeSampleImage, request).sample

    def scan(
        self, from_um: Point, to_um: Point, lines: int = 0, line: bool = False, angle_deg: float | None = None
    ) -> Image:
        """Images the area between two corners with the mounted tip, or one `line`. It takes minutes."""
        request = sample_pb2.ScanRequest(
            from_x_um=from_um[0],
            from_y_um=from_um[1],
            to_x_um=to_um[0],
            to_y_um=to_um[1],
            lines=lines,
            line=line,
            angle_deg=angle_deg,
        )
        return Image.from_gsf(self._call(self.stub.Scan, request, deadline_s=None).content)

    def measure(self, job: job_pb2.Job | int, image: Image | str | PathLike[str]) -> pd.DataFrame:
        """A row for each of the job's features that the image shows, measured against the plan."""
        answer = self._call(
            self.stub.MeasureJob, job_pb2.MeasureJobRequest(job_id=_id(job), image=_attached(image))
        )
        table = tables.of_messages(job_pb2.Feature, answer.features)
        return table.assign(first_cut=table["first_cut"] + 1)

    def report(self, job: job_pb2.Job | int) -> str:
        """As one page of HTML."""
        return self._call(self.stub.GetReport, job_pb2.GetReportRequest(job_id=_id(job))).html
