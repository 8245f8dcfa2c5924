"""The Debian package and its unit, unpacked into a folder. Nothing is installed."""

import json
import re
import shlex
import sys

import pytest

from harness import BINARY, ROOT, job_text, run

UNIT = "usr/lib/systemd/system/nanomill.service"
MAX_EXPOSURE = 3


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    output = tmp_path_factory.mktemp("deb")
    return run(ROOT / "deploy/build-deb", "--binary", BINARY, "--output", output, cwd=output).stdout.strip()


@pytest.fixture(scope="module")
def root(package, tmp_path_factory):
    root = tmp_path_factory.mktemp("root") / "unpacked"
    run("dpkg-deb", "--raw-extract", package, root)
    return root


@pytest.fixture
def unit(root):
    """The unit's text, pointed at the unpacked program."""
    return (root / UNIT).read_text().replace("/usr/bin/nanomill", f"{root}/usr/bin/nanomill")


def settings(unit, key):
    return re.findall(rf"^{key}=(.*)$", unit, re.MULTILINE)


def system_calls(name):
    if not name.startswith("@"):
        return {name}
    _, *lines = run("systemd-analyze", "syscall-filter", name).stdout.splitlines()
    members = [line.strip() for line in lines if line.strip() and "#" not in line]
    return set().union(*map(system_calls, members))


def test_it_holds_what_an_operator_expects(package, root):
    for path in [
        "usr/lib/sysusers.d/nanomill.conf",
        "usr/lib/udev/rules.d/70-nanomill.rules",
        "usr/share/man/man1/nanomill.1.gz",
        "usr/share/man/man1/nanomill-serve.1.gz",
        "usr/share/bash-completion/completions/nanomill",
        "usr/share/zsh/vendor-completions/_nanomill",
        "usr/share/fish/vendor_completions.d/nanomill.fish",
        "usr/share/doc/nanomill/copyright",
        "usr/share/doc/nanomill/LICENSE-MIT",
        "usr/share/doc/nanomill/docs/how-to/install.md",
    ]:
        assert (root / path).stat().st_size > 0, path
    conffiles = (root / "DEBIAN/conffiles").read_text().split()
    assert sorted(conffiles) == sorted(f"/{path.relative_to(root)}" for path in root.glob("etc/*/*"))
    listing = run("dpkg-deb", "--contents", package).stdout
    assert re.search(r"^-rw-r----- root/root .*/etc/nanomill/service.toml$", listing, re.MULTILINE)
    assert "libc6" in run("dpkg-deb", "--field", package, "Depends").stdout
    for script in ["postinst", "prerm", "postrm"]:
        run("sh", "-n", root / "DEBIAN" / script)


def test_lintian_finds_no_error(package):
    run("lintian", "--fail-on", "error", package)


def test_it_runs_the_case_study_outside_the_checkout(root, folder):
    job = root / "usr/share/nanomill/examples/case-study.toml"
    done = run(root / "usr/bin/nanomill", "run", job, "--fast", "--json", cwd=folder, env={"HOME": folder})
    result = json.loads(done.stdout)
    assert (result["outcome"], result["cut_um"]) == ("completed", pytest.approx(160))


def test_its_example_client_works_from_its_protos(root, folder, serve):
    protos, client = root / "usr/share/nanomill/proto", root / "usr/share/nanomill/examples/client.py"
    outputs = ("--python_out=.", "--grpc_python_out=.")
    run(
        sys.executable,
        "-m",
        "grpc_tools.protoc",
        "-I",
        protos,
        *outputs,
        *protos.rglob("*.proto"),
        cwd=folder,
    )
    (folder / "job.toml").write_text(job_text())
    server = serve("--fast").address
    done = run(sys.executable, client, "job.toml", "--server", server, cwd=folder, env={"PYTHONPATH": "."})
    assert "completed: 2 of 2 cuts" in done.stdout


def test_the_units_commands_work_with_the_shipped_settings(root, unit, folder, launch):
    (folder / "rig.toml").write_bytes((root / "etc/nanomill/rig.toml").read_bytes())
    service_file = (root / "etc/nanomill/service.toml").read_text()
    (folder / "service.toml").write_text(service_file.replace("/run/nanomill", str(folder)))
    unit = unit.replace("/etc/nanomill", str(folder)).replace("%S", str(folder))
    env = dict(setting.split("=", 1) for setting in settings(unit, "Environment"))
    (start,), (zero, lift) = settings(unit, "ExecStart"), settings(unit, "ExecStopPost")

    daemon = launch(*shlex.split(start), "--json", "--listen", "127.0.0.1:0", env=env)
    assert (folder / "nanomill.sock").is_socket()
    (state_directory,) = settings(unit, "StateDirectory")
    assert [path.name for path in (folder / state_directory).iterdir()] == ["simulated"]
    daemon.kill()
    assert "0 V" in run(*shlex.split(zero.removeprefix("-")), env=env).stdout
    assert "Z is at its top" in run(*shlex.split(lift.removeprefix("-")), env=env).stdout


def test_the_service_files_samples_load_once_a_secret_is_given(root, folder):
    text = re.sub(r"^#(?=\S)", "", (root / "etc/nanomill/service.toml").read_text(), flags=re.MULTILINE)
    (folder / "service.toml").write_text(text)
    files = ("--config", folder / "service.toml", "--state-dir", folder / "state")
    command = (root / "usr/bin/nanomill", "serve", "--listen", "127.0.0.1:0", *files)
    assert "secret" in run(*command, status=2).stderr

    # The certificate is looked for after the whole file is accepted, and before anything is served or sent.
    (folder / "service.toml").write_text(text.replace('""', '"0123456789abcdef"'))
    assert "cert.pem" in run(*command, status=2).stderr


@pytest.mark.parametrize("drop_in", [None, "local-daqmx.conf"])
def test_systemd_accepts_the_unit_and_rates_it_well(root, unit, folder, drop_in):
    path = folder / "nanomill.service"
    path.write_text(unit)
    if drop_in:
        (folder / "nanomill.service.d").mkdir()
        (folder / "nanomill.service.d" / drop_in).symlink_to(root / "usr/share/nanomill/examples" / drop_in)
    # An unknown key is only a warning.
    assert "nanomill" not in run("systemd-analyze", "verify", "--man=no", path).stderr
    report = run("systemd-analyze", "security", "--offline=true", path).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= MAX_EXPOSURE


def test_the_unit_leaves_real_time_open(unit):
    allowed = set()
    for setting in settings(unit, "SystemCallFilter"):
        calls = set().union(*map(system_calls, setting.removeprefix("~").split()))
        allowed = allowed - calls if setting.startswith("~") else allowed | calls
    assert {"sched_setscheduler", "mlockall"} <= allowed
    assert not settings(unit, "RestrictRealtime")
    assert (settings(unit, "LimitRTPRIO"), settings(unit, "LimitMEMLOCK")) == (["80"], ["infinity"])
