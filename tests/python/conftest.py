"""Fixtures that start daemons, and leave none behind."""

import tempfile
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

pytest.register_assert_rewrite("browser", "harness", "routes")

import browser  # noqa: E402
from harness import BINARY, Daemon, job_text  # noqa: E402


@pytest.fixture
def folder():
    """Unlike `tmp_path`, short enough for a Unix socket's address."""
    with tempfile.TemporaryDirectory(prefix="nanomill-") as path:
        yield Path(path)


@pytest.fixture
def launch(folder):
    """launch(*command, env=None) starts a daemon from a whole command line."""
    daemons = []

    def start(*command, env=None):
        daemons.append(Daemon(command, folder / f"daemon-{len(daemons)}.log", env))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.channel.close()
        daemon.kill()
        # pytest shows this if the test failed.
        print(daemon.log())


@pytest.fixture
def serve(launch, folder):
    """serve(*args, env=None, config=None) starts a daemon on a free port.

    `config` is the text of its service file. The state is in `folder / "state"`, so a second call restarts.
    """

    def start(*args, env=None, config=None, program=(BINARY,), listen="127.0.0.1:0", state="state"):
        if config is not None:
            (folder / "service.toml").write_text(config, encoding="utf-8")
            args = (*args, "--config", folder / "service.toml")
        place = ("--listen", listen, "--state-dir", folder / state)
        return launch(*program, "serve", "--json", *place, *args, env=env)

    return start


@pytest.fixture
def connect(folder):
    """connect(Route, ...) sets up a way to a DAQ. See routes.py."""
    routes = []

    def make(kind, *args, **settings):
        routes.append(kind(folder, *args, **settings))
        return routes[-1]

    yield make
    for route in routes:
        route.close()


@pytest.fixture
def job(folder):
    (folder / "job.toml").write_text(job_text(count=2, length_um=1.5))
    return folder / "job.toml"


@pytest.fixture(scope="module")
def playwright():
    with sync_playwright() as driver:
        yield driver


@pytest.fixture
def page(playwright, request):
    """In Chromium, unless the test gives this fixture another browser's name."""
    program = browser.launch(playwright, getattr(request, "param", "chromium"))
    with browser.watched_page(program) as page:
        yield page
    program.close()
