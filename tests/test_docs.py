import re
import shlex
import shutil
from pathlib import Path

import pytest

import ddgpu
from ddgpu.cli import main
from ddgpu.cli.parser import make_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text(), re.M | re.S)


# The adapters' snippets need an entry point and optional libraries: see `adapters/test_manual.py`.
WITH_EXAMPLES = [page for page in PAGES if blocks(page) and page.name != "adapters.md"]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda p: p.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        for command in re.findall(r"^\$ (?:scripts/)?ddgpu (.*)", text, re.M):
            assert main(shlex.split(command, comments=True)) == 0


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_has_every_public_name_and_flag():
    text = (ROOT / "docs/reference.md").read_text()
    commands = make_parser()._subparsers._group_actions[0].choices.values()
    flags = {
        action.option_strings[0]
        for parser in commands
        for action in parser._actions[1:]
        if action.option_strings
    }
    assert [name for name in (*ddgpu.__all__, *flags) if name not in text] == []
    assert all(getattr(ddgpu, name) for name in ddgpu.__all__)
