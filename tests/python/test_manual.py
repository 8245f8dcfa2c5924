"""The manual's links lead somewhere, and its tutorials' commands do what they say."""

import re
from pathlib import Path

import pytest

from harness import BINARY, ROOT, environment, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
FILE_NAME = re.compile(r"(?:#|<!--) (\S+\.\w+)(?: -->)?\n")


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_has_one():
    broken, reached = [], set()
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
            name, _, anchor = link.partition("#")
            target = (page.parent / name).resolve() if name else page
            reached.add(target)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert broken == []
    pictures = {path for path in (ROOT / "docs/pictures").iterdir() if path.suffix in (".png", ".svg")}
    assert {*PAGES[1:], *pictures} - reached == set()


def follow(tutorial: Path, folder: Path):
    """Saves the tutorial's files and runs its commands. Returns what each command printed."""
    printed = []
    path = {"PATH": f"{BINARY.parent}:{environment()['PATH']}", "HOME": folder}
    for language, text in BLOCK.findall(tutorial.read_text(encoding="utf-8")):
        if language == "sh":
            for line in text.splitlines():
                status = re.search(r"# exit status (\d)", line)
                done = run("sh", "-c", line, env=path, cwd=folder, status=int(status[1]) if status else 0)
                printed.append(done.stdout + done.stderr)
        elif name := FILE_NAME.match(text):
            (folder / name[1]).write_text(text, encoding="utf-8")
    return printed


@pytest.mark.parametrize(
    ("name", "promised"),
    [
        ("first-job", ["622.5 nN", "1.85 µm/s", "interrupted"]),
        ("own-pattern", ["runs into job 2"]),
        ("first-day", ["A tip that only rubs", "A failed piezo", "force_low"]),
        ("new-tip-or-material", ["(chosen)", "LEFT OUT", "for 5.00"]),
    ],
)
def test_a_tutorial_can_be_followed(name, promised, folder):
    tutorial = ROOT / f"docs/tutorials/{name}.md"
    printed = "".join(follow(tutorial, folder))
    assert [words for words in promised if words not in printed] == []
    to_open = re.findall(r"Open `([^`]+)`", prose(tutorial))
    assert to_open and all((folder / file).exists() for file in to_open)


def test_the_guide_to_masks_and_moulds_can_be_followed(folder):
    printed = follow(ROOT / "docs/how-to/surfaces.md", folder)
    errors_nm = [float(nm) for nm in re.findall(r"gainst the drawing:? +([\d.]+) nm RMS", "".join(printed))]
    assert errors_nm[-1] < 1.5 < max(errors_nm) and "reached. The tip rubbed on it for 3 µm" in printed[-1]
