"""What a release gave its users keeps working. `record.py` wrote each folder, with that release."""

import json
import pickle
import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.released import record
from tests.test_docs import PAGES, run_examples
from tests.versions import needs_new_pyomo

RELEASES = sorted(folder for folder in Path(__file__).parent.iterdir() if folder.name.isdigit())
FIGURE = re.compile(r"\d[\d,]*(?:\.\d+)?%?|Guaranteed\.|Not guaranteed")
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def each(name):
    cases = [
        pytest.param(release, *item, id=f"{release.name}-{item[0]}")
        for release in RELEASES
        for item in recorded(release, name).items()
        if item[1]
    ]
    return pytest.mark.parametrize(("release", "name", "content"), cases)


def assert_answers(now, then, slack):
    """A page may gain sections and change its words, but keeps each figure, in order."""
    figures = iter(FIGURE.findall(now.pop("report")))
    assert all(figure in figures for figure in FIGURE.findall(then["report"]))
    assert now == pytest.approx({k: v for k, v in then.items() if k != "report"}, abs=slack)


@releases
def test_names_arguments_and_flags(release):
    then, now = recorded(release, "interface"), record.interface()
    for kind in ("names", "flags", "components"):
        assert not set(then[kind]) - set(now[kind]), kind
    for name, old in then["calls"].items():
        new = now["calls"][name]
        assert new["positional"][: len(old["positional"])] == old["positional"], name
        for argument, default in new["defaults"].items():
            assert default is not None or argument in old["defaults"], f"{name} needs {argument}"
        for argument, default in old["defaults"].items():
            assert argument in new["defaults"], f"{name} has lost {argument}"
            assert default in (None, new["defaults"][argument]), f"{name}: {argument}"


@each("answers")
def test_a_plan_opens_whole(release, name, content, tmp_path):
    path = release / "plans" / f"{name}.json"
    policy = rce.load_policy(path)
    assert_answers(record.answers(policy, tmp_path), content, 1e-5)
    policy.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text("utf-8")) == json.loads(
        path.read_text("utf-8")
    )


@releases
@needs_new_pyomo  # which wrote the pickles
def test_pickled_models_and_results(release, tmp_path):
    objects = pickle.loads((release / "objects.pickle").read_bytes())
    answers = recorded(release, "answers")
    robust = objects.pop("transformed")
    pyo.SolverFactory("highs").solve(robust)
    assert rce.policy(robust).objective == pytest.approx(answers["transformed"]["cost"])
    for name, (model, result) in objects.items():
        assert_answers(record.answers(result.policy, tmp_path), answers[name], 1e-6)
        again = rce.solve(model.clone())
        assert again.objective == pytest.approx(result.objective)
        assert len({*re.findall("No .* beats? ", f"{again}\n{result}")}) == 1
        old, new = (rce.plan_graph(found, network="net") for found in (result, again))
        assert list(new.edges(data="capacity")) == list(old.edges(data="capacity"))
        assert new.nodes == old.nodes


@pytest.mark.filterwarnings("ignore::pyomo_rce.RCEWarning")
@each("docs")
def test_the_documented_examples_run(release, name, content, tmp_path, monkeypatch):
    today = {page.name: record.BLOCK.findall(page.read_text("utf-8")) for page in PAGES}
    if today.get(name, [])[: len(content)] == content:
        pytest.skip("today's page starts with the same examples, and test_docs runs them")
    monkeypatch.chdir(tmp_path)
    run_examples("\n".join(content), name)
