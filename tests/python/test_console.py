"""The console in a real browser, and the report."""

import csv
import io
import json
import re
import shutil
from http.client import HTTPConnection
from pathlib import Path

from playwright.sync_api import expect

from browser import look, press, visit
from harness import BINARY, PATIENCE_S, ROOT, job_text, run, wait_for
from test_access import OPERATOR, TOKENS, VIEWER, make_certificate

NAME = """=1+1 <img src=x onerror="document.title='run'"> & 'Zoë' </title><script>"""


def queue(page, **fields):
    visit(page, "New job")
    expect(page.locator("#draft [name=profile]")).to_have_value("pmma-heavy")
    for name, value in fields.items():
        page.locator(f"[name$={name}]:visible").fill(value)
    press(page, "Plan")
    press(page, "Queue this job")


def test_an_operators_evening(serve, page):
    daemon = serve("--fault", "hard-spot@3")
    page.goto(f"http://{daemon.address}/")
    expect(page.locator("#state")).to_have_text("○ Idle")
    expect(page.locator("#simulated")).to_be_visible()

    visit(page, "New job")
    depth = page.locator("#draft").get_by_label("Depth, nm")
    for typed, words in [("900", "nearest"), ("1,500", "could be 1500 or 1.500"), ("15 nm", "not a number")]:
        depth.fill(typed)
        press(page, "Plan")
        expect(depth).to_have_accessible_description(re.compile(words))
        expect(depth).to_be_focused()
    look(page, "error")
    depth.fill("15,0")
    press(page, "Plan")
    expect(page.locator("#plan")).to_contain_text("622.5 nN")
    look(page, "plan")
    queue(page, name="comb", count="4", length_um="2")

    expect(page.locator("#state")).to_have_text("▶ Running")
    for plot in [
        "#turn-plot .measured",
        "#turn-plot .predicted",
        "#history-plot .measured",
        "#pattern-plot .made",
    ]:
        line = page.locator(plot).first
        expect(line).to_have_attribute("d", re.compile(r"\d"))
        expect(line).not_to_have_attribute("d", line.get_attribute("d"))

    expect(page.locator("#conditions")).to_contain_text("Tripped: force high")
    expect(page.locator("#trip")).to_contain_text(re.compile(r"Cut3 of job 1Placex \d"))
    expect(page.locator("#trip figure")).to_have_count(4)
    spike, limit = page.evaluate(
        "['tripped', 'limit']"
        ".map((name) => document.querySelector(`#history-plot figure > svg .${name}`).getBBox().y)"
    )
    assert spike < limit + 2, "the turn that tripped is above the upper limit"
    look(page, "tripped")
    visit(page, "Alerts")
    page.locator("#view-alerts").get_by_text("The signal around it").click()
    expect(page.locator("#view-alerts figure")).to_have_count(4)
    look(page, "alerts")
    press(page, "Acknowledge")
    expect(page.locator("#view-alerts")).to_contain_text("Acknowledged by local")
    expect(page.locator("#state")).to_have_text("◆ Tripped")
    press(page, "Reset the trip")
    expect(page.locator("#state")).to_have_text("▲ Job interrupted")

    visit(page, "Tips")
    page.get_by_label("Five readings").fill("21 19,5 22; 20, 23")
    press(page, "Add to the mounted tip")
    expect(page.locator("#notice")).to_have_text("Added 21, 19.5, 22, 20, 23 nN.")
    for step in ["A new tip is mounted", "The sample is where it was"]:
        page.get_by_label(step).check()
    page.get_by_label("Its box and slot").fill("box 4")
    press(page, "Confirm the new tip")
    expect(page.locator("#tip-records")).to_contain_text("Tip 2: box 4")

    visit(page, "Jobs")
    press(page, "Resume job 1")
    wait_for(lambda: daemon.job(1).end_reason == "completed", "the job to complete")
    visit(page, "Tips")
    expect(page.locator("#tip-records figure > svg .dots")).to_have_attribute("d", re.compile(r"\d"))
    look(page, "tips")

    queue(page, name="long", count="32", length_um="5")
    expect(page.locator("#peak")).to_contain_text("mV")
    look(page, "live")
    visit(page, "Jobs")
    look(page, "jobs")
    # Stop works with the telemetry hanging.
    page.route("**/api/live*", lambda route: None)
    expect(page.locator("#stale")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#notice")).to_have_text("Job 2 is stopped.")
    wait_for(lambda: daemon.job(2).end_reason == "operator_stop", "the job to stop")
    page.unroute_all()
    expect(page.locator("#stale")).to_be_hidden()
    with page.expect_download() as report:
        press(page, "Report job 1")

    visit(page, "Live")
    daemon.kill()
    expect(page.get_by_text("STALE: no data")).to_be_visible()
    press(page, "Stop")
    expect(page.locator("#notice")).to_contain_text("STOP FAILED")
    look(page, "stale")
    serve(listen=daemon.address)
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator("#notice")).to_contain_text("The daemon is back")

    report.value.save_as(daemon.log_path.parent / "report.html")
    page.goto((daemon.log_path.parent / "report.html").as_uri())
    for words in ["force_high", "Tip 2: box 4", "622.5 nN", "Simulated"]:
        expect(page.locator("body")).to_contain_text(words)
    expect(page.get_by_alt_text("Around the trip")).to_be_visible()
    look(page, "report")


def test_an_upload_brings_its_profile_and_drawing_in_any_encoding(serve, page, folder):
    pattern = 'pattern = { kind = "svg", file = "art/ring.svg", unit_um = 1 }'
    text = re.sub("pattern = .*", pattern, job_text("5 µm ring")).replace("pmma-medium", "mine.toml")
    (folder / "job.toml").write_text(text, encoding="utf-16")
    shutil.copy(ROOT / "config/profiles/pmma-medium.toml", folder / "mine.toml")
    ring = '<circle cx="2" cy="2" r="1" fill="none" stroke="red"/>'
    (folder / "ring.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 4">{ring}</svg>'
    )
    daemon = serve("--fast")
    page.goto(f"http://{daemon.address}/#new")
    page.get_by_label("Upload", exact=True).check()
    page.get_by_label("Job file").set_input_files(folder / "job.toml")
    press(page, "Plan")
    expect(page.get_by_label("Job file")).to_have_accessible_description(
        re.compile("ring.svg was not uploaded")
    )
    page.get_by_label("The profile and drawings").set_input_files([folder / "mine.toml", folder / "ring.svg"])
    press(page, "Plan")
    press(page, "Queue this job")
    expect(page.locator("#job-name")).to_have_text("Last job: 5 µm ring (completed)")


def test_a_name_stays_text(serve, page, folder):
    daemon = serve("--fast", "--fault", "hard-spot@0.2")
    page.goto(f"http://{daemon.address}/")
    queue(page, name=NAME, count="2")
    for view in ["Live", "Alerts", "Jobs"]:
        visit(page, view)
        expect(page.locator("main > section:visible")).to_contain_text(NAME)
        assert page.locator("main script, main img[src=x]").count() == 0
    with page.expect_download() as export:
        press(page, "Export CSV")
    for text in [export.value.path().read_text(encoding="utf-8"), daemon.cli("jobs", "--csv").stdout]:
        assert [row["name"] for row in csv.DictReader(io.StringIO(text))] == ["'" + NAME]

    daemon.cli("report", "--out", folder / "report.html")
    page.goto((folder / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(NAME)
    assert page.title() == f"{NAME}, job 1" and page.locator("script, img[src=x]").count() == 0


def test_run_leaves_a_whole_report_and_report_adds_an_image(page, folder):
    (folder / "job.toml").write_text(job_text(count=4, length_um=1))
    answer = run(
        BINARY,
        "run",
        "job.toml",
        "--fast",
        "--json",
        "--state-dir",
        "state",
        "--surface",
        "cut.gsf",
        cwd=folder,
    )
    path = Path(json.loads(answer.stdout)["report"])
    run(BINARY, "report", "--state-dir", "state", "--image", "cut.gsf", cwd=folder)
    for report in [path, folder / "job-1.html"]:
        page.goto(report.as_uri())
        assert page.locator("table").nth(0).locator("tbody tr").count() == 4
        assert page.locator("table").nth(1).locator("tbody tr").count() == 4
        assert (
            page.evaluate(
                "[...document.images].map(image => image.src.startsWith('data:') && image.naturalWidth > 0)"
            )
            == [True] * 6
        )
    look(page, "report-image")
    assert "Report: " in run(BINARY, "run", "job.toml", "--fast", cwd=folder).stdout
    assert (
        "job.toml, "
        in run(BINARY, "report", "--state-dir", "state", "--image", "job.toml", cwd=folder, status=2).stderr
    )


def post(daemon, path, body="{}", **headers):
    connection = HTTPConnection(daemon.address, timeout=PATIENCE_S)
    headers = {"Content-Type": "application/json"} | {k.replace("_", "-"): v for k, v in headers.items()}
    connection.request("POST", f"/api/{path}", body, headers)
    return connection.getresponse().status


def test_other_pages_and_foreign_hosts_cannot_control_the_rig(serve, page):
    daemon, other = serve(config='hosts = ["afm.lab"]'), serve(state="other")
    job = daemon.submit(job_text(count=50, length_um=5))
    port = daemon.address.split(":")[1]
    for headers in [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": f"http://{other.address}"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": f"elsewhere.example:{port}", "Origin": f"http://elsewhere.example:{port}"},
        {"Host": f"localhost.elsewhere.example:{port}"},
        {"Host": f"192.0.2.1:{port}"},
    ]:
        assert post(daemon, "rpc/abort", **headers) == 403, headers
    assert post(daemon, "rpc/abort", Content_Type="text/plain") == 415
    # The other daemon's metrics are a page of another origin, with no policy of its own.
    page.goto(f"http://{other.address}/metrics")
    with page.expect_response(f"http://{daemon.address}/api/rpc/abort") as sent:
        page.evaluate(
            "url => fetch(url, {method: 'POST', mode: 'no-cors', body: '{}'})",
            f"http://{daemon.address}/api/rpc/abort",
        )
    assert sent.value.status == 403 and daemon.job(job.id).end_reason == ""
    assert post(daemon, "rpc/abort", Host=f"AFM.lab:{port}", Origin=f"http://afm.lab:{port}") == 200
    wait_for(lambda: daemon.job(job.id).end_reason == "operator_stop", "the job to stop")


def test_a_viewer_looks_but_cannot_control(serve):
    daemon = serve(config=TOKENS)
    draft = json.dumps({"job": {"name": "job", "base64": ""}})
    controls = "abort reset move_job cancel_job pause_job resume_job change_tip add_pull_off"
    controls += " acknowledge_alert clear_alert"
    file = {"name": "file", "base64": ""}
    uploads = [
        ("profiles", json.dumps(file)),
        *((path, json.dumps({"file": file})) for path in ["images", "tips/align"]),
    ]
    controls += " scan"
    for path, body in [
        ("submit", draft),
        ("commission", draft),
        ("rpc/calibrate", json.dumps({"feeds_um_s": [-1]})),
        ("jobs/1/again", "{}"),
        *uploads,
        *((f"rpc/{name}", "{}") for name in controls.split()),
    ]:
        assert post(daemon, path, body) == 401
        assert post(daemon, path, body, Authorization=f"Bearer {VIEWER}") == 403
        assert post(daemon, path, body, Authorization=f"Bearer {OPERATOR}") not in (401, 403)
    assert post(daemon, "rpc/list_jobs", Authorization=f"Bearer {VIEWER}") == 200


def test_signing_in_over_tls(serve, page, folder):
    make_certificate(folder, "daemon")
    daemon = serve(config=f'{TOKENS}\n[tls]\ncertificate = "daemon.pem"\nkey = "daemon.key"')
    page.goto(f"https://{daemon.address}/")
    for token, said in [("wrong", "The token is wrong"), (VIEWER, "Signed in")]:
        page.get_by_label("This rig needs a token").fill(token)
        press(page, "Sign in")
        expect(page.locator("#notice")).to_contain_text(said)
    expect(page.locator("#viewer")).to_be_visible()
    press(page, "Stop")
    expect(page.locator("#notice")).to_contain_text("is a viewer")
