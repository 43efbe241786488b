"""Run every example in the README and the docs: each page's blocks in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import pyomo_rce as rce
from pyomo_rce._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_examples(text, name):
    namespace = {"__name__": "example"}
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if language == "python":
            padding = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(padding + body, name, "exec"), namespace)
        for command in re.findall(r"^\$ pyomo-rce (.*)", body.replace("\\\n", " "), re.MULTILINE):
            assert main(shlex.split(command)) == 0, command


@pytest.mark.filterwarnings("ignore::pyomo_rce.RCEWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page.read_text(), str(page))


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: pyomo_rce\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.M)
    assert {*listed, "NetworkFlow"} == set(rce.__all__)
    assert all(getattr(rce, name).__doc__ for name in rce.__all__)


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text()
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in readme] == ["index.md"]
