"""Designing on the sample's picture, and the rest of a night's work, with no file edited by hand."""

import json
import re
import zipfile
from http.client import HTTPConnection

import numpy as np
import PIL.Image
import pytest
from playwright.sync_api import expect

import nanomill
from browser import look, press, visit
from harness import BINARY, PATIENCE_S, ROOT, job_text, run, wait_for

SCRIPTED = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 10 10" onload="top.document.title='ran'">
<script>top.document.title='ran'</script><path d="M1 1h8v3h-5v5" fill="none" stroke="red"/></svg>"""
CATCH_FILE = """() => {
    window.caught = null;
    const make = URL.createObjectURL;
    URL.createObjectURL = (blob) => {
        URL.createObjectURL = make;
        blob.bytes().then((bytes) => (window.caught = [...bytes]));
        return make(blob);
    };
}"""
MARKUP = "<img src=x onerror=alert(1)>"
# Wide cuts are drawn so that the image shows through, which shifts their colour.
PIXELS_OF = """name => {
    const key = getComputedStyle(document.getElementById(`key-${name}`)).backgroundColor;
    const wanted = key.match(/\\d+/g).map(Number), map = document.getElementById("map");
    const { data } = map.getContext("2d").getImageData(0, 0, map.width, map.height);
    const near = name === "cut" ? 100 : 50;
    const matches = (at) => wanted.every((level, part) => Math.abs(data[at + part] - level) < near);
    return data.filter((_, at) => at % 4 === 0 && matches(at)).length;
}"""


def a_scan(folder):
    """Some earlier work, imaged. The stage was at (20, 20) µm."""
    (folder / "old.toml").write_text(
        job_text(count=2, length_um=3).replace("0.25", "3, x_um = 20, y_um = 20")
    )
    run(BINARY, "run", "old.toml", "--fast", "--surface", "scan.gsf", cwd=folder)
    return folder / "scan.gsf"


def planned(page):
    expect(page.locator("#design-plan")).not_to_have_attribute("aria-busy", "true")
    return page.locator("#design-plan")


def drag(page, start, end):
    """Between two shares of the map's size."""
    page.evaluate("scrollTo(0, 0)")
    box = page.locator("#map").bounding_box()
    (x0, y0), (x1, y1) = (
        (box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)
    )
    page.mouse.move(x0, y0)
    page.mouse.down()
    page.mouse.move(x1, y1, steps=3)
    page.mouse.up()


def saved(page, button, path):
    if page.context.browser.browser_type.name == "chromium":
        with page.expect_download() as download:
            press(page, button)
        download.value.save_as(path)
        return path
    # Firefox does not tell its driver of a download, so the file is taken as the page hands it over.
    page.evaluate(CATCH_FILE)
    press(page, button)
    path.write_bytes(bytes(wait_for(lambda: page.evaluate("window.caught"), "the file")))
    return path


def open_sample(page, daemon, name="film"):
    page.goto(f"http://{daemon.address}/#sample")
    expect(page.locator("#sample-name")).to_have_text("No sample is named")
    page.get_by_label("A new sample's name").fill(name)
    press(page, "Start its record")
    expect(page.locator("#sample-name")).to_have_text(f"Sample {name}")


@pytest.mark.parametrize("page", ["chromium", "firefox"], indirect=True)
def test_from_a_scan_to_a_report(serve, page, folder, request):
    (folder / "rig.toml").write_text("name = 'bench'\nsimulation.tip_offset_um = 0.2")
    (folder / "hook.svg").write_text(SCRIPTED)
    daemon, name = serve("--fast", "--rig", folder / "rig.toml"), request.node.callspec.id
    open_sample(page, daemon, MARKUP)
    page.locator("#add-image [name=image]").set_input_files(a_scan(folder))
    press(page, "Add an AFM image")
    expect(page.locator("#sample-facts")).to_contain_text("Images: 1")
    expect(page.locator("#scale")).to_have_text("500 nm")

    page.locator("#design-drawing").set_input_files(folder / "hook.svg")
    expect(page.locator("#shapes")).to_contain_text("hook.svg")
    drag(page, (0.5, 0.5), (0.4, 0.35))
    page.get_by_label("Size, µm").fill("1")
    page.get_by_label("Turn, °").fill("30")
    assert 20.3 < float(page.get_by_label("Middle x").input_value()) < 21.3
    page.get_by_label("Text to cut").fill("<b>")
    press(page, "Add text")
    expect(page.locator("#shapes")).to_contain_text("<b>")
    page.get_by_label("Middle x").fill("22")
    page.get_by_label("Middle y").fill("20,8")
    page.get_by_text("More choices").click()
    page.get_by_label("Cut an alignment mark").check()
    expect(planned(page)).to_contain_text(re.compile("on the clock.*Unguarded.*Tips"))
    wait_for(lambda: page.evaluate(PIXELS_OF, "design") > 100, "the design to be drawn")
    look(page, f"{name}-design")

    plan = json.loads(
        run(BINARY, "plan", saved(page, "Download the job", folder / "design.toml"), "--json").stdout
    )
    press(page, "Queue this design")
    expect(page.locator("#notice")).to_contain_text("Job 1 is")
    wait_for(lambda: daemon.job(1).end_reason == "completed", "the job")
    assert daemon.job(1).plan.toolpath_digest == plan["toolpath_digest"]
    wait_for(lambda: page.evaluate(PIXELS_OF, "cut") > 100, "the cuts to be on the map")
    look(page, f"{name}-map")

    visit(page, "Tips")
    for step in ["A new tip is mounted", "The sample is where it was", "Let the tip look for the mark"]:
        page.get_by_label(step).check()
    page.get_by_label("How far to look").fill("0.3")
    look(page, f"{name}-tip-change")
    press(page, "Confirm the new tip")
    expect(page.locator("#notice")).to_contain_text(
        "Tip 2 is on record. The tip lands", timeout=5000 * PATIENCE_S
    )

    visit(page, "Sample")
    page.get_by_label("Scan from").fill("21.2 20.5")
    page.get_by_label("Scan to").fill("21.75 21.05")
    press(page, "Scan with the tip")
    expect(page.locator("#notice")).to_contain_text("The scan is on the map", timeout=5000 * PATIENCE_S)
    expect(page.locator("#sample-facts")).to_contain_text("Images: 3")
    visit(page, "Jobs")
    press(page, "Measure job 1")
    press(page, "image 3 for job 1")
    expect(page.locator("#view-jobs table")).to_contain_text(re.compile(r"1[3-6]\.\d for 15\.0"))
    expect(page.locator(".thumbnail path")).to_have_attribute("d", re.compile(r"\d"))
    look(page, f"{name}-measured")
    assert "ran" not in page.title() and page.locator("main script, main img[src=x], main b").count() == 0
    page.goto(saved(page, "Report job 1", folder / "report.html").as_uri())
    expect(page.get_by_alt_text("Depth, cut by cut")).to_be_visible()


def test_a_line_that_is_too_wide_for_one_pass_is_one_click_from_a_plan(serve, page):
    open_sample(page, serve("--fast"))
    page.locator("#design [name=width_nm]").fill("80")
    page.get_by_label("Line", exact=True).check()
    drag(page, (0.2, 0.2), (0.25, 0.2))
    press(page, "Cut it in several passes")
    expect(page.locator("#design-plan")).to_contain_text("Against the drawing")
    expect(page.get_by_label("Several passes if needed")).to_be_checked()


def test_shapes_are_drawn_turned_and_checked_as_they_change(serve, page, folder):
    daemon = serve("--fast")
    open_sample(page, daemon)
    for _ in range(8):
        press(page, "Zoom in")
    for tool, start, end in [
        ("Line", (0.2, 0.2), (0.4, 0.2)),
        ("Rectangle", (0.6, 0.2), (0.65, 0.25)),
        ("Circle", (0.3, 0.7), (0.35, 0.7)),
    ]:
        page.get_by_label(tool, exact=True).check()
        drag(page, start, end)
    for tool in ["Path", "Dots"]:
        page.get_by_label(tool, exact=True).check()
        for x in (0.5, 0.55, 0.7):
            drag(page, *[(x, 0.9 - x / 4 if tool == "Path" else 0.5)] * 2)
        page.keyboard.press("Enter")
    for name, bytes_of in [("gdstk.gds", "gdstk.gds"), ("part.dxf", "ezdxf-binary.dxf")]:
        (folder / name).write_bytes((ROOT / "formats/tests/drawings/files" / bytes_of).read_bytes())
    PIL.Image.fromarray(np.zeros((4, 8), np.uint8)).save(folder / "grey.png")
    for name in ["gdstk.gds", "part.dxf", "grey.png"]:
        page.locator("#design-drawing").set_input_files(folder / name)
        expect(page.locator("#shapes")).to_contain_text(name)
        expect(planned(page)).to_contain_text("on the clock")
        press(page, "Remove this shape")

    # The line's middle is at (0.3, 0.2), and its ring is 26 pixels above that.
    page.locator("#shapes").select_option(index=1)
    above = 26 / page.locator("#map").bounding_box()["height"]
    drag(page, (0.3, 0.2 - above), (0.2, 0.2))
    assert abs(float(page.get_by_label("Turn, °").input_value()) - 90) <= 3
    page.get_by_label("Its own depth").fill("900")
    expect(planned(page)).to_contain_text(re.compile("The line: Depth: 900 nm is out of reach[^`\\[]*$"))
    page.get_by_label("Its own depth").fill("")
    (folder / "mine.toml").write_text(
        (ROOT / "config/profiles/pmma-medium.toml").read_text().replace('"pmma-medium"', '"ours"')
    )
    page.locator("#design-profile").set_input_files(folder / "mine.toml")
    expect(page.locator("#design [name=profile]")).to_have_value("own:ours")
    expect(planned(page)).to_contain_text("64.3 mV")
    assert "cuts.csv" in zipfile.ZipFile(saved(page, "Export for an AFM", folder / "afm.zip")).namelist()
    press(page, "Queue this design")
    expect(page.locator("#notice")).to_contain_text("Job 1 is")
    wait_for(lambda: daemon.job(1).end_reason == "completed", "the job")

    page.get_by_label("Line", exact=True).check()
    drag(page, (0.2, 0.7), (0.4, 0.7))
    expect(planned(page)).to_contain_text(re.compile("overlaps another.*tick “Cut over earlier jobs”"))
    visit(page, "Jobs")
    for words in ["once more", "Job 2 is"]:
        press(page, "Run again job 1")
        page.get_by_text(words).wait_for()
    wait_for(lambda: daemon.job(2).end_reason == "completed", "the same job, on free ground")
    page.reload()
    expect(page.locator("#draft [name=profile]")).to_contain_text("ours (uploaded)")


def test_the_header_and_the_keyboard_through_a_pause_a_cancel_and_a_crash(serve, page):
    daemon = serve()
    for name in "abc":
        daemon.submit(job_text(name, count=200))
    page.goto(f"http://{daemon.address}/#jobs")
    expect(page.locator("#view-jobs")).to_contain_text("The queue should end")
    press(page, "Cancel job 2")
    page.get_by_text("Press Cancel again").wait_for()
    page.keyboard.press("Escape")
    expect(page.get_by_text("Press Cancel again")).to_be_hidden()
    press(page, "Move up job 3")
    expect(page.get_by_role("button", name="Move up job 2")).to_be_visible()
    expect(page.locator(":focus")).to_have_attribute("data-about", "job 3")
    assert daemon.job(1).end_reason == "", "Esc only put the question away"

    press(page, "Pause job 1")
    expect(page.locator("#state")).to_have_text("‖ Paused")
    press(page, "Resume job 1")
    expect(page.locator(":focus")).to_have_accessible_name("Pause job 1")
    visit(page, "Sample")
    wait_for(lambda: page.evaluate(PIXELS_OF, "tip") > 20, "the tip to be on the map")
    daemon.kill()
    serve(listen=daemon.address)
    expect(page.locator("#state")).to_have_text("◆ Restarted in mid-job")
    visit(page, "Alerts")
    expect(page.locator("#view-alerts")).to_contain_text("Restart")
    assert "`" not in page.locator("main").inner_text()


def test_a_job_that_waits_for_a_tip_resumes_once_another_job_has_changed_it(serve, page):
    daemon = serve("--fast")
    with nanomill.Rig(daemon.address) as rig:
        rig.wait(daemon.submit(job_text()))
        daemon.cli("tip", "retire")
        first, second = (daemon.submit(job_text(name)) for name in "ab")
        rig.wait(first)
        rig.wait(rig.resume(second))
        page.goto(f"http://{daemon.address}/#jobs")
        expect(page.locator("#state")).to_have_text("▲ Waiting for a tip")
        rig.wait(rig.change_tip().resumed_job_id)
        press(page, f"Resume job {first.id}")
        wait_for(lambda: rig.job(first).end_reason == "completed", "the job")


def test_commissioning(serve, page):
    page.goto(f"http://{serve('--fast').address}/#rig")
    expect(page.locator("#commission [name=profile]")).to_have_value("pmma-heavy")
    page.get_by_label("The corner of a spare patch").fill("40 40")
    page.get_by_label("I will stay and watch").check()
    press(page, "Cut the trial")
    expect(page.locator("#verdict")).to_contain_text(re.compile("C-D, rubbing\\d.*What it can reveal"))
    look(page, "commission")


def test_calibrating_gives_a_profile_to_pick(serve, page):
    page.goto(f"http://{serve('--fast').address}/#rig")
    page.locator("#calibrate [name=profile]").select_option("pmma-medium")
    page.get_by_label("The new profile's name").fill("our-film")
    page.get_by_label("Its corner, 8 by 7").fill("60 60")
    press(page, "Calibrate")
    expect(page.locator("#commission [name=profile]")).to_contain_text("our-film", timeout=300_000)
    expect(page.locator("#calibrated img").first).to_be_visible()
    look(page, "calibrate")


def test_an_upload_that_is_too_large_is_refused_before_it_is_read(serve, page, folder):
    daemon = serve()
    connection = HTTPConnection(daemon.address, timeout=PATIENCE_S)
    connection.request(
        "POST", "/api/images", b"", {"Content-Type": "application/json", "Content-Length": str(1 << 30)}
    )
    assert "passes 128 MiB" in connection.getresponse().read().decode()
    with (folder / "huge.svg").open("wb") as file:
        file.truncate(129 << 20)
    page.goto(f"http://{daemon.address}/#sample")
    page.locator("#design-drawing").set_input_files(folder / "huge.svg")
    expect(page.locator("#notice")).to_contain_text("more than 128 MiB")
