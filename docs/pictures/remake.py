"""Runs nanomill on the simulated rig, and keeps the plots and pages that the manual shows."""

import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

PICTURES = Path(__file__).resolve().parent
ROOT = PICTURES.parents[1]
sys.path += [str(ROOT / "tests/python"), str(ROOT / "target/python/site")]
harness = import_module("harness")
SHALLOW_RIG = 'name = "other-film"\nsimulation = { material = "pmma-medium", depth_ratio = 0.7 }'


def nanomill(folder: Path, words: str, status: int = 0) -> None:
    done = subprocess.run([harness.BINARY, *words.split()], cwd=folder, capture_output=True, text=True)
    if done.returncode != status:
        raise SystemExit(f"`nanomill {words}` ended with status {done.returncode}:\n{done.stderr}")


def plots(folder: Path) -> None:
    (folder / "other.toml").write_text(SHALLOW_RIG)
    for words in [
        "plan shapes.toml --preview preview.svg",
        "commission --fast --plot signal.svg",
        "calibrate design --out trial.toml",
        "run trial.toml --rig other.toml --fast --surface trial.gsf",
        "calibrate image trial.toml trial.gsf --table trial.csv",
        "calibrate dimensions trial.csv --out my-film.toml",
    ]:
        nanomill(folder, words)
    shutil.copy(folder / "preview.svg", PICTURES)
    shutil.copy(folder / "signal.svg", PICTURES)
    shutil.copy(folder / "my-film-dimensions.svg", PICTURES / "calibration.svg")


def report(folder: Path, page: Page) -> None:
    nanomill(folder, "run case-study.toml --fast --fault hard-spot@20 --report report.html", status=3)
    page.goto((folder / "report.html").as_uri())
    page.screenshot(path=PICTURES / "report.png")


def console(folder: Path, page: Page) -> None:
    serve = [harness.BINARY, "serve", "--json", "--listen", "127.0.0.1:0", "--state-dir", folder / "state"]
    daemon = harness.Daemon(serve, folder / "daemon.log")
    try:
        page.goto(f"http://{daemon.address}/")
        daemon.cli("submit", folder / "case-study.toml")
        # Long enough for the chart of the last minute to hold some cuts.
        page.wait_for_timeout(45_000)
        page.screenshot(path=PICTURES / "console.png")
    finally:
        daemon.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        nanomill(folder, "init")
        plots(folder)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1280, "height": 900})
        report(folder, page)
        console(folder, page)


if __name__ == "__main__":
    main()
