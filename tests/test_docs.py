"""The manual's links lead somewhere, and its commands are ones that patctl takes."""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest

from controller.cli.main import COMMANDS, command_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """Within the project, as (file, anchor)."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if not re.match(r"[a-z]+:", target):
            name, _, anchor = unquote(target).partition("#")
            yield (page.parent / name).resolve() if name else page.resolve(), anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(page):
    for _, block in FENCED.findall(page.read_text(encoding="utf-8")):
        for line in re.findall(r"^(?:\$ )?patctl (.*)", block.replace("\\\n", ""), re.MULTILINE):
            yield shlex.split(re.split(r" [|>&]", line)[0], comments=True)


@each_page
def test_links_resolve(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_every_page_is_linked_from_another():
    linked = {path for page in PAGES for path, _ in links(page) if path != page.resolve()}
    assert not [page.name for page in PAGES[1:] if page.resolve() not in linked]


def test_every_command_shown_is_understood():
    shown = [words for page in PAGES for words in commands(page) if words[0][0] != "-"]
    assert len({name for name, *_ in shown}) > len(COMMANDS) / 2
    for name, *words in shown:
        command_parser(name).parse_args(words)
