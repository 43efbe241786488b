"""What the page says of a network's failures, and what its map needs to show each."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from pyomo_rce._errors import listing
from pyomo_rce._network.horizon import period_of
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.survivor import INTACT, NetworkSurvivor
from pyomo_rce._reports.drawing import INK, LOAD_CLASSES, Drawing
from pyomo_rce._reports.plan_graph import graph_with
from pyomo_rce._reports.tables import Row, Table
from pyomo_rce._reports.words import amount, counted, in_arrows, share
from pyomo_rce._text.tables import without_empty_columns

# The map offers as many failures as keep the page to about so many lines in all.
_MOST_LINES = 40_000


@dataclass(frozen=True)
class FailurePart:
    """`views` has the name, a sentence and the look of each line, for each choice on the map."""

    sentences: list[str]
    losses: Table
    views: list[dict[str, Any]]

    @property
    def load_classes(self) -> dict[str, str]:
        """The colours of all views, and their meanings. A failed link has dots instead."""
        used = {line[0] for view in self.views for line in view["lines"]} - {INK}
        return {colour: text for colour, text in LOAD_CLASSES.items() if colour in used}


def failure_part(planned: PlannedNetwork, graph: nx.Graph, drawing: Drawing) -> FailurePart | None:
    if (survivor := planned.survivor) is None:
        return None
    protection, cut_off = survivor.protection, survivor.cut_off()
    portion = (
        ""
        if protection.share == 1
        else f" {share(protection.share)} of each demand is then carried."
    )
    sentences = [
        f"The plan covers the intact network and {counted(len(protection.states), 'failure')}. In "
        f"each, traffic is routed anew.{portion}"
    ]
    if cut_off:
        sentences.append(
            "A demand that a failure cuts off is left out of that failure, at no cost. No capacity "
            "would help it; a new link would."
        )
    rows, table = [], survivor.table()
    for row in table.itertuples():
        cells = [amount(each) if each else "" for each in (row.unserved, row.cut_off)]
        rows.append([in_arrows(row.Index), amount(row.lost), *cells, amount(row.cost)])
    header = ["Failure", "Lost at worst", "Unserved", "Cut off", "Cost at worst"]
    header, *rows = without_empty_columns([header, *rows])
    notes = (cut_off.get(failed) for failed in table["failed"])
    said = [
        in_arrows(f"Cuts off {listing(map(survivor.demand_name, k), 8)}") if k else ""
        for k in notes
    ]
    shown = _shown(survivor, _MOST_LINES // max(len(drawing.lines), 1))
    if len(shown) < len(survivor.numbers):
        sentences.append(f"The map offers the {len(shown) - 1:,} that matter most.")
    views = [{"name": "any: the highest load of all", "says": "", "lines": drawing.looks(graph)}]
    views += [_view(planned, survivor, at, drawing) for at in shown]
    return FailurePart(sentences, Table(header, list(map(Row, rows, said)), shown=10), views)


def _shown(survivor: NetworkSurvivor, most: int) -> list[int]:
    """The intact network, the failures that size a link, and then those that lose and cost most."""
    sizing = {INTACT, *survivor.sizing.values()}
    ranks = {
        at: (at != INTACT, at not in sizing, -facts.lost, -facts.cost)
        for at, facts in zip(survivor.numbers, survivor.facts, strict=True)
    }
    return sorted(sorted(ranks, key=ranks.__getitem__)[: max(most, 2)])


def _view(
    planned: PlannedNetwork, survivor: NetworkSurvivor, at: int, drawing: Drawing
) -> dict[str, Any]:
    facts, links = survivor.facts[at - INTACT], planned.network.links
    down = () if at == INTACT else survivor.protection.states[at].down
    is_shown = [period_of(link.ends) == period_of(links[-1].ends) for link in links]
    moves = (facts.loads - survivor.facts[0].loads) * is_shown
    gainers = [k for k in np.argsort(-moves)[:3].tolist() if moves[k] > facts.loads.max() / 1000]
    says = [f"The cost is at most {amount(facts.cost)}."]
    if gainers:
        gains = (f"{in_arrows(links[k].name)} (+{amount(moves[k])})" for k in gainers)
        says.append(f"Most traffic moves to {', '.join(gains)}.")
    says += [f"Up to {amount(facts.unserved)} goes unserved."] * bool(facts.unserved)
    says += [f"Up to {amount(facts.cut_off)} is cut off."] * bool(facts.cut_off)
    lines = drawing.looks(graph_with(planned, facts.loads.tolist(), down))
    return {"name": in_arrows(survivor.in_words(at)), "says": " ".join(says), "lines": lines}
