"""Pans the console's map over 100,000 cuts, and over none.

Run it with target/venv/bin/python after `tests/setup`.
"""

import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from statistics import median, quantiles

from playwright.sync_api import Page, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "tests/python"), str(ROOT / "target/python/site")]
harness = import_module("harness")
JOB = """name = "dots"
profile = "pmma-heavy"
target = { depth_nm = 15, width_nm = 60 }
[pattern]
kind = "dots"
x_um = 5
y_um = 5
array = { columns = 400, rows = 250, pitch_x_um = 0.2, pitch_y_um = 0.3 }
"""
FRAMES = """async () => {
    const map = await import("./map.js"), next = () => new Promise(requestAnimationFrame), times = [];
    let last = await next();
    for (let frame = 0; frame < 240; frame += 1) {
        map.pan([4 * Math.cos(frame / 20), 4 * Math.sin(frame / 20)]);
        const now = await next();
        times.push(now - last);
        last = now;
    }
    const began = performance.now();
    map.drawScene();
    map.paint();
    map.canvas.getContext("2d").getImageData(0, 0, 1, 1);
    const cuts = map.scene.jobs.reduce((sum, job) => sum + job.strokes.length, 0);
    return [times, performance.now() - began, cuts];
}"""


def pan(page: Page, words: str) -> float:
    page.get_by_text(words).wait_for()
    page.wait_for_timeout(8000)
    frames_ms, whole_ms, cuts = page.evaluate(FRAMES)
    slow_ms = float(quantiles(frames_ms, n=20)[-1])
    print(f"{cuts} cuts: frames take {median(frames_ms):.1f} ms, and 95 % are under {slow_ms:.1f} ms.")
    print(f"A whole redraw takes {whole_ms:.0f} ms.")
    return slow_ms


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        serve = [harness.BINARY, "serve", "--json", "--listen", "127.0.0.1:0", "--state-dir", folder]
        daemon = harness.Daemon(serve, Path(folder, "daemon.log"))
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(f"http://{daemon.address}/#sample")
            bare_ms = pan(page, "No sample is named")
            Path(folder, "job.toml").write_text(JOB)
            for words in (["sample", "new", "full"], ["submit", f"{folder}/job.toml"], ["pause"]):
                daemon.cli(*words)
            ratio = pan(page, "Jobs: 1") / bare_ms
            print(f"The slow frames take {ratio:.2f} times as long as on a bare map.")
        finally:
            daemon.terminate()


if __name__ == "__main__":
    main()
