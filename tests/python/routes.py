"""The three ways to a DAQ, behind one interface, so that one test body serves them all."""

import json
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from harness import BINARY, ROOT, environment, run, wait_for


def start(route, job, state):
    command = [BINARY, "run", job, "--json", "--state-dir", state, *route.args]
    return subprocess.Popen(
        command, env=environment(route.env), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def finish(process, status):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, out + err
    return json.loads(out)


def armed(process):
    assert process.stderr.readline().startswith("Armed.")


def doctor(route, *args, status=0):
    report = run(BINARY, "doctor", "--json", *route.args, *args, env=route.env, status=status).stdout
    return {check["name"]: check for check in json.loads(report)["checks"]}


class Simulator:
    name = "simulator"

    def __init__(self, folder, job=None, fault=None):
        self.args = ["--rig", "simulated-companion", *(["--fault", fault] if fault else [])]
        self.env = {}

    def close(self):
        pass


class Library:
    """`settings` are the stand-in's, and `daq` holds extra lines for the rig file's [daq]."""

    name = "ni-library"

    def __init__(self, folder, job=None, fault=None, daq="", **settings):
        # In memory if there is room, because the stand-in writes as it plays, and a busy disk would stall it.
        place = "/dev/shm" if shutil.disk_usage("/dev/shm").free > 1e9 else folder
        self.scratch = tempfile.TemporaryDirectory(prefix="nanomill-", dir=place)
        self.folder = Path(self.scratch.name)
        for link in ("libnidaqmx.so.1", "libnidaqmx.so"):
            (self.folder / link).symlink_to(BINARY.with_name("libdaqmx_standin.so"))
        # A serial of its own, because one nanomill at a time may hold a device.
        self.serial = f"1{secrets.token_hex(4)[1:].upper()}"
        settings |= {"dir": self.folder, "serial": self.serial, "job": job, "fault": fault}
        self.env = {f"STANDIN_{key.upper()}": value for key, value in settings.items() if value is not None}
        self.env["LD_LIBRARY_PATH"] = self.folder
        self.rig = self.folder / "rig.toml"
        self.rig.write_text((ROOT / f"config/rigs/{self.name}.toml").read_text())
        self.edit("[daq]", f"[daq]\n{daq}")
        # The stand-in keeps real time, so these leave room for any pause of a shared host.
        self.set_daq(lead_ms=1200, stall_ms=900, max_lag_ms=800)
        self.args = ["--rig", self.rig]

    def edit(self, old, new):
        text = self.rig.read_text()
        assert old in text
        self.rig.write_text(text.replace(old, new, 1))

    def set_daq(self, **keys):
        """`None` leaves a key at its default."""
        self.rig.write_text(re.sub(rf"(?m)^({'|'.join(keys)}) = .*\n", "", self.rig.read_text()))
        self.edit("[daq]", "[daq]" + "".join(f"\n{key} = {value}" for key, value in keys.items() if value))

    def state(self):
        def read():
            try:
                return json.loads((self.folder / "state.json").read_text())
            except (FileNotFoundError, ValueError):
                return None

        return wait_for(read, "the stand-in's state")

    def played(self):
        """Y and X, as they left the device."""
        return np.fromfile(self.folder / "output.f32", "<f4").reshape(-1, 2).T

    def is_safe(self):
        state = self.state()
        lines_low = not any(high for high, _ in state["lines"].values())
        return state["outputs_v"] == [0] * 4 and not state["generating"] and lines_low

    def close(self):
        self.scratch.cleanup()


class Server(Library):
    name = "ni-grpc"

    def __init__(self, folder, job=None, fault=None, daq="", pems=(), **settings):
        # Here a restart is real: the test kills the process.
        super().__init__(folder, job, None if fault and "restart" in fault else fault, daq, **settings)
        self.server_env, self.env, self.pems, self.port = self.env, {}, pems, 0
        self.start()
        self.edit("[::1]:31763", f"[::1]:{self.port}")

    def start(self):
        command = [sys.executable, ROOT / "tests/python/ni_server.py", str(self.port), *self.pems]
        self.process = subprocess.Popen(command, env=environment(self.server_env), stdout=subprocess.PIPE)
        self.port = int(self.process.stdout.readline())

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def close(self):
        self.kill()
        super().close()
