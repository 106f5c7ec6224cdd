"""The manual's commands and Python run, its links lead somewhere, and it names every option."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

import gridrisk
from gridrisk.cli.main import app
from tests.support import ROOT

PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]}


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name",
    [
        name if name == "README.md" else pytest.param(name, marks=pytest.mark.slow)
        for name in sorted(PAGES)
    ],
)
def test_the_page_runs(name, command):
    """Each `python` block, and the `gridrisk` lines of each `sh` block, in order."""
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, block in re.findall(
        r"^```(sh|python)\n(.*?)^```", text_of(PAGES[name]), re.M | re.S
    ):
        if language == "python":
            exec(compile(block, name, "exec"), names)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("gridrisk "):
                finished = command(*shlex.split(line, comments=True)[1:])
                assert finished.code == 0, (line, finished.err)


@pytest.mark.parametrize("name", sorted(PAGES))
def test_the_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(PAGES[name])):
        target = PAGES[name].parent / file if file else PAGES[name]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(Path(target)), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_every_option_and_public_name_is_in_the_manual():
    manual = "\n".join(map(text_of, PAGES.values()))
    for each in get_command(app).commands.values():
        for option in each.params:
            spellings = [name for name in [*option.opts, *option.secondary_opts] if name[0] == "-"]
            assert not spellings or any(
                re.search(rf"{name}(?![\w-])", manual) for name in spellings
            ), spellings
    for name in gridrisk.__all__:
        assert re.search(rf"`{name}\b", manual), name
