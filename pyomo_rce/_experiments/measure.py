"""Solve and simulate one case. This is what a worker runs."""

import threading
import time
from dataclasses import asdict
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from pyomo_rce._experiments.grid import MODELS, Case, Settings
from pyomo_rce._frontends.solve import solve
from pyomo_rce._model.declarations import Uncertainty
from pyomo_rce._network.block import NetworkFlow
from pyomo_rce._policy.policy import plan_of
from pyomo_rce._policy.result import Result
from pyomo_rce._problem.aims import WORST
from pyomo_rce._sets.box import Box, CoupledBox
from pyomo_rce._studies.generator import random_instance
from pyomo_rce._studies.optima import hindsight_costs
from pyomo_rce._studies.simulation import draw, reoptimized_costs, rule_costs
from pyomo_rce._tolerances import TOLERANCE

METHODS = ("nominal", "peak", "rc", "aarc", "arc")
POLICIES = ("unrefined", "refined", "reoptimized")
# Two costs are equal if they are within the gap to which each is solved.
GAP = TOLERANCE
_TRAINING_SAMPLES = 200

Record = dict[str, Any]

# Pyomo is not thread-safe, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


def measure(graph: nx.Graph, case: Case, settings: Settings, time_limit: float) -> Record:
    """The case's `status` is "optimal" only if every solve was; otherwise `note` says why."""
    record: Record = {**asdict(case), "status": "optimal", "note": "", "seconds": {}}
    with _ONE_AT_A_TIME:
        try:
            _Measurement(graph, case, settings, time_limit, record).take()
        except Exception as error:
            # One bad case must not cost the rest of a long run.
            record.update(status="error", note=f"{type(error).__name__}: {error}")
    return record


class _Measurement:
    def __init__(
        self, graph: nx.Graph, case: Case, settings: Settings, time_limit: float, record: Record
    ) -> None:
        self._case, self._settings = case, settings
        self._time_limit, self._record = time_limit, record
        self._instance = random_instance(
            graph,
            seed=settings.seed_of(case),
            deviation=case.deviation,
            budget=case.budget,
            **MODELS[case.model],
        )
        pairs = self._instance.graph["pairs"]
        self._coupled = self._model(CoupledBox(deviation=case.deviation, pairs=pairs))

    def take(self) -> None:
        record, coupled = self._record, self._coupled
        self._solve("nominal", coupled, "nominal")
        self._solve("peak", self._model(Box(deviation=self._case.deviation)), "rc")
        self._solve("rc", coupled, "rc")
        affine = self._solve("aarc", coupled, "aarc")
        if affine.gap is not None and affine.gap <= GAP:
            # The bound holds for every policy, so it has settled ARC too.
            record["arc"] = record["aarc"]
        else:
            self._solve("arc", coupled, "arc")
        if self._case.instance == 1 and record["status"] == "optimal":
            refined = self._solve("refined", coupled, "aarc", refine=True)
            usual = self._solve(
                "usual", coupled, "aarc", refine=True, objective=self._mean_day(refined)
            )
            if record["status"] == "optimal":
                self._simulate(affine, refined, usual)

    def _mean_day(self, solved: Result) -> Any:
        """Of other samples than are simulated. An affine rule's mean cost is its cost there."""
        if solved.policy is None:
            return WORST
        seed = self._settings.seed_of(self._case) + 2
        return draw(plan_of(solved.policy), _TRAINING_SAMPLES, seed).mean(axis=0)[None]

    def _model(self, within: Any) -> Any:
        given = {key: self._instance.graph[key] for key in ("source", "budget", "module")}
        model = pyo.ConcreteModel()
        model.net = NetworkFlow(graph=self._instance, **given)
        model.cost = pyo.Objective(expr=model.net.total_cost)
        model.swing = Uncertainty(model.net.demand, within=within)
        return model

    def _solve(
        self, name: str, model: Any, method: str, refine: bool = False, objective: Any = WORST
    ) -> Result:
        record = self._record
        result = solve(
            model, method, gap=GAP, time_limit=self._time_limit, refine=refine, objective=objective
        )
        record[name] = None if result.objective is None else _rounded(result.objective)
        record["seconds"][name] = result.seconds
        # A refinement that is cut short still has the optimal worst case, and says "optimal".
        status = "time_limit" if refine and result.seconds >= self._time_limit else result.status
        if status != "optimal":
            record["status"] = status if record["status"] == "optimal" else record["status"]
            record["note"] += f"{'; ' if record['note'] else ''}{name}: {status}"
        return result

    def _simulate(self, unrefined: Result, refined: Result, usual: Result) -> None:
        assert unrefined.policy and refined.policy and usual.policy
        started, record, plan = time.perf_counter(), self._record, plan_of(refined.policy)
        points = draw(plan, self._settings.samples, self._settings.seed_of(self._case) + 1)
        hindsight = hindsight_costs(plan, points)
        rules = [rule_costs(each, points) for each in (plan_of(unrefined.policy), plan)]
        costs = [*(cost for cost, _ in rules), reoptimized_costs(plan, points)]
        if not (all(feasible.all() for _, feasible in rules) and np.isfinite(costs[-1]).all()):
            record.update(status="error", note="a policy fails in a scenario of its own set")
            return
        record["simulation"] = {
            name: {
                **_spread("loss", 100 * (cost / hindsight - 1)),
                **_spread("improvement", 100 * (1 - cost / record["peak"])),
                **_spread("improvement_on_rc", 100 * (1 - cost / record["rc"])),
            }
            for name, cost in zip(POLICIES, costs, strict=True)
        }
        cost = rule_costs(plan_of(usual.policy), points)[0]
        record["ordinary_days"] = {
            "loss": _spread("loss", 100 * (cost / hindsight - 1))["loss_mean"],
            "rise": round(100 * (usual.policy.objective / record["aarc"] - 1), 6) + 0.0,
            "gap": round(100 * (refined.gap or 0), 6),
        }
        record["seconds"]["simulation"] = time.perf_counter() - started


def _spread(name: str, percents: np.ndarray) -> dict[str, float]:
    ends = {"mean": percents.mean(), "max": percents.max(), "min": percents.min()}
    return {f"{name}_{key}": round(float(value), 6) + 0.0 for key, value in ends.items()}


def _rounded(cost: float) -> float:
    """The last digits would differ from one machine to another."""
    return float(f"{cost:.10g}")
