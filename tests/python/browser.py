"""Real browsers, and what every test of the console does in one."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

from harness import PATIENCE_S, ROOT

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
QUIET_FIREFOX = {
    "network.proxy.type": 0,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
}
SERIOUS = """async () => (await axe.run()).violations
    .filter((fault) => ["serious", "critical"].includes(fault.impact))
    .map((fault) => `${fault.id}: ${fault.nodes.map((node) => node.target).join(", ")}`)"""
expect.set_options(timeout=1000 * PATIENCE_S)


def launch(playwright, name):
    """Debian's own builds. Its Firefox is driven over WebDriver BiDi."""
    if name == "firefox":
        program = shutil.which("firefox-esr")
        return playwright.firefox.launch(
            channel="moz-firefox", executable_path=program, firefox_user_prefs=QUIET_FIREFOX
        )
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@contextmanager
def watched_page(browser):
    """It fails on a script's error, a breach of the page's policy, or a request that leaves this machine."""
    unemulated = dict.fromkeys(["color_scheme", "contrast", "forced_colors", "reduced_motion"], "null")
    page = browser.new_page(viewport={"width": 1280, "height": 960}, ignore_https_errors=True, **unemulated)
    page.set_default_timeout(1000 * PATIENCE_S)
    troubles = []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and troubles.append(line.text))
    page.on(
        "request",
        lambda request: re.match(r"https?://(?!127\.0\.0\.1)", request.url) and troubles.append(request),
    )
    yield page
    page.close()
    assert not troubles


def press(page, name):
    page.get_by_role("button", name=name).click()


def visit(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def look(page, name):
    """Stop is in view, nothing spills sideways, and axe finds nothing serious.

    It looks wide and narrow, light and dark. NANOMILL_SHOTS keeps pictures.
    """
    is_console = not page.url.startswith("file:")
    if not page.evaluate("'axe' in window"):
        page.evaluate((ROOT / "node_modules/axe-core/axe.min.js").read_text(encoding="utf-8") + ";0")
    for width, height, scheme in [
        (375, 760, "dark"),
        (375, 760, "light"),
        (1280, 960, "dark"),
        (1280, 960, "light"),
    ]:
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate(
            "theme => { document.documentElement.dataset.theme = theme; dispatchEvent(new Event('themed')) }",
            scheme,
        )
        page.evaluate("scrollTo(0, 0)")
        if shots := os.environ.get("NANOMILL_SHOTS"):
            page.wait_for_timeout(300)
            page.screenshot(
                path=Path(shots) / f"{name}-{width}-{scheme}.png", full_page=True, caret="initial"
            )
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        # A stale page is greyed out on purpose.
        if (width == 375) == (scheme == "dark") and not page.locator("body.stale").count():
            assert page.evaluate(SERIOUS) == [], f"{name}, {width} px, {scheme}"
        if is_console:
            page.evaluate("scrollTo(0, 1e5)")
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    page.evaluate("scrollTo(0, 0)")
