"""Run the cases that a folder lacks, and write its results."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import networkx as nx
from tqdm import tqdm

from pyomo_rce._errors import ModelError
from pyomo_rce._experiments.folder import Folder
from pyomo_rce._experiments.grid import Case, Settings, label
from pyomo_rce._experiments.measure import Record, measure
from pyomo_rce._experiments.outputs import write_outputs
from pyomo_rce._experiments.tables import Results
from pyomo_rce._experiments.workers import results
from pyomo_rce._readers.network import read_network
from pyomo_rce._studies.generator import random_instance


@dataclass(frozen=True)
class Execution:
    """How a study is run, which may change from one sitting to the next.

    `time_limit` is for each solve. With `retry`, cases that did not end optimal are run again.
    """

    workers: int | None = None
    scheduler: str | None = None
    time_limit: float = 60.0
    retry: bool = False
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise ModelError(f"workers is {self.workers}. Give at least 1.")
        if not self.time_limit > 0:
            raise ModelError(f"The time limit is {self.time_limit}. Give a positive number.")


def run_study(path: str | os.PathLike[str], settings: Settings, execution: Execution) -> Results:
    graphs = {label(name): _topology(name) for name in settings.networks}
    digests = {name: _digest(graph) for name, graph in graphs.items()}
    folder = Folder(path, {**settings.as_json(), "topologies": digests})

    def lacking() -> Iterator[Case]:
        for case in settings.cases():
            record = folder.load(case)
            if record is None or (execution.retry and record["status"] != "optimal"):
                yield case

    total = len(settings)
    if count := sum(1 for _ in lacking()):
        tasks = ((graphs[case.network], case, settings, execution.time_limit) for case in lacking())
        look: dict[str, Any] = {
            "unit": "case",
            "disable": not execution.progress,
            "smoothing": 0.02,
        }
        with (
            tqdm(total=total, initial=total - count, mininterval=1, **look) as bar,
            closing(results(measure, tasks, execution.workers, execution.scheduler)) as finished,
        ):
            for (_, case, *_), record in finished:
                folder.save(case, record)
                bar.update()
    found = Results.of(settings, (_stored(folder, case) for case in settings.cases()))
    write_outputs(folder.path, found)
    return found


def _stored(folder: Folder, case: Case) -> Record:
    if (record := folder.load(case)) is None:
        raise ModelError(f"{folder.path} lost a case during the run. Run the same command again.")
    return record


def _topology(name: str) -> nx.Graph:
    """The nodes and edges alone, as the generator draws all else."""
    graph = read_network(name)
    bare = nx.DiGraph() if graph.is_directed() else nx.Graph()
    bare.add_nodes_from(graph)
    bare.add_edges_from(graph.edges())
    try:
        random_instance(bare)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None
    return bare


def _digest(graph: nx.Graph) -> str:
    text = repr((graph.is_directed(), list(graph), list(graph.edges)))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
