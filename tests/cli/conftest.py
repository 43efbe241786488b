import csv
import json
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pytest

from pyomo_rce._cli.main import main
from tests.networks import example_graph

LINKS = """Capacity plan, spring

From;To;Capacity (Gbit/s);Cost;Upgrade cost
Oslo;Bergen;40;2;30
Oslo;Tromsø;25;5,5;60
Bergen;=SUM(A1);10;1;20
=SUM(A1);Tromsø;10;3;20
"""


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))

    def fact(self, label):
        (line,) = [line for line in self.out.splitlines() if line.startswith(label + "  ")]
        return line.removeprefix(label).strip()


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run a command line in a folder that holds a planner's files and the worked example."""
    monkeypatch.chdir(tmp_path)
    graph = example_graph()
    graph.graph.update(source=3, budget=2000, deviation=0.1, pairs=[[1, 4], [2, 4]])
    files = {
        "example.json": json.dumps(nx.node_link_data(graph, edges="edges")),
        "links.csv": LINKS,
        "demands.csv": "node,demand\nBergen,30\nTromsø,28\n=SUM(A1),9\n",
        "matrix.csv": "from,to,demand\nOslo,Tromsø,30\nBergen,Tromsø,12\n=SUM(A1),Oslo,8\n",
        "bare.csv": "from,to\nOslo,Bergen\nBergen,Tromsø\nTromsø,=SUM(A1)\n",
        "history.csv": "time,Bergen,Tromsø\n"
        + "".join(f"{at},{25 + at * 7 % 11},{20 + at * 5 % 13}\n" for at in range(100)),
    }
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")

    def run(line, *more):
        return Run(main([*line.split(), *map(str, more)]), *capfd.readouterr())

    return run


@pytest.fixture
def rows():
    def read(path):
        with open(path, encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return read
