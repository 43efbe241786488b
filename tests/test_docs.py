"""Run every example in the README and the docs: each page's blocks in order, in an empty folder."""

import dataclasses
import doctest
import inspect
import json
import pydoc
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._cli.main import main
from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._model.uncertainty import Keywords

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
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page.read_text("utf-8"), str(page))


def test_the_reference_lists_every_public_name():
    listed = re.findall(
        r"^::: pyomo_rce\.(\w+)$", (ROOT / "docs/reference.md").read_text("utf-8"), re.M
    )
    assert {*listed, "NetworkFlow"} == set(rce.__all__)


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in readme] == ["index.md"]


@pytest.mark.parametrize("name", rce.__all__)
def test_each_public_name_has_an_example_that_runs(name):
    text = inspect.getdoc(getattr(rce, name))
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert examples.examples and not doctest.DocTestRunner().run(examples).failed


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda k: k.stem)
def test_notebooks_run_and_plot(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {}
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), namespace)
    assert all(axes.has_data() for axes in plt.figure(plt.get_fignums()[-1]).axes)
    plt.close("all")


@pytest.mark.parametrize("name", ["rce.rc", "rce.aarc"])
def test_help_lists_the_options_of_a_transformation(name):
    transformation = pyo.TransformationFactory(name)
    taken = {field.name for field in dataclasses.fields(Keywords)}
    assert {*transformation.CONFIG} == taken | {"objective_focus", "size_limit", "cones"}
    assert transformation.CONFIG.size_limit == SIZE_LIMIT
    assert all(f"{option}:" in pydoc.render_doc(transformation) for option in transformation.CONFIG)


def test_the_example_in_each_commands_help_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("from,to,capacity,upgrade cost\nA,B,5,1\nB,C,5,1\nC,A,5,1\n")
    Path("demands.csv").write_text("from,to,demand\nA,B,8\n")
    for command in ("solve", "compare", "route", "report", "check", "experiment"):
        main([command, "--help"])
        example = re.search(r"For example:\s+pyomo-rce (.*)", capsys.readouterr().out)[1].split()
        # The tests of the experiments run that one.
        assert example == [command, "results", "--quick"] or main(example) == 0


def test_one_version_is_given_everywhere():
    assert f"## {rce.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"\nversion: {rce.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
