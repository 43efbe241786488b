"""Damage files at random. A reader must give a result or our own error, and soon.

`python -m tests.fuzzing ROUNDS` runs longer than the tests do, and prints the time and memory.
"""

import json
import random
import re
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import pyomo_rce as rce

TESTS = Path(__file__).parent
TEXTS = {path.name: path.read_bytes() for path in sorted((TESTS / "readers/samples").iterdir())} | {
    "links.csv": b"from,to,capacity,modules,directed\nA,B,1.5,10:7,1\nB,C,,,0\n",
    "gmns.csv": b"from_node_id,to_node_id,directed,lanes,capacity\n1,2,1,2,900\n2,3,0,1,9\n",
    "matrix.csv": b"Mbps,A,B\nA,0,2.5\nB,1 Gbps,0\n",
    "oblong.csv": b",B,C\nA,1,2.5\n",
    "years.csv": b"from,to,2030 (Mbps),2035\nA,B,1,2\n",
    "ranges.csv": b"node,low,high (Mbps)\nA,1,2\n",
    "nodes.csv": b"node,x,y,demand\nA,1,2,3\nB,2,1,0\n",
    "points.json": b'{"features": [{"id": "A", "geometry": {"coordinates": [1, 2]}}]}',
    "wide.csv": b"time,A->B,B->A (Mbps)\n2024-03-14 13:00,3,4\n2/3/2024,1.5,0\n",
    "long.csv": b"time,node,demand\n1,A,3\n2,B,4\n",
}
PLANS = sorted((TESTS / "released").glob("version-*.json")) + sorted(
    (TESTS / "released/1/plans").glob("[fhs]*.json")
)
PIECES = [
    *'\n()[]<>",;:- /$€\t%',
    *[
        "1e999",
        "1e308",
        "-1",
        "0",
        "nan",
        "inf",
        "null",
        "[]",
        "{}",
        "per",
        "km",
        "Gbps",
        "lane",
        "k",
        "M",
        "99999999999",
        "²",
        "٣",
    ],
    *("9" * 5000, "(" * 3000, " " * 3000, "a/" * 2000, "1," * 2000),
]
VALUES = [None, "x", -1, 0, 1, 0.5, 1e300, 10**7, 10**30, True, [], {}, [[1]], [1, 2], {"a": 1}]


def damaged_text(text, draw):
    for _ in range(draw.randint(1, 3)):
        words = re.split(rb"(\W)", text)
        at, piece = draw.randrange(len(words)), draw.choice(PIECES).encode()
        choices = [[piece], [words[at], piece], [draw.choice(words)], [], [draw.randbytes(2)]]
        words[at : at + draw.choice([1, 1, 1, 5, 40])] = draw.choice(choices)
        text = b"".join(words)
    return text


def try_text(seed, folder):
    """Returns how many readers took the file."""
    draw, path, network = random.Random(seed), folder / "damaged", folder / "network"
    network.write_text("from,to,capacity (Gbps)\nA,B,1\nB,C,1\n")
    path.write_bytes(damaged_text(draw.choice([*TEXTS.values()]), draw))
    graph = rce.read_network(network)
    readers = [rce.read_network, lambda path: rce.read_network(network, nodes=path)]
    for reader in (rce.read_demands, rce.read_history, rce.read_ranges):
        readers.append(partial(reader, nodes=draw.choice([graph, None])))
    return sum(_survives(reader, path) for reader in readers)


def try_plan(seed, folder):
    draw, path = random.Random(seed), folder / "damaged"
    parent = document = json.loads(draw.choice(PLANS).read_text())
    while True:
        key = draw.choice([*parent] if isinstance(parent, dict) else range(len(parent)))
        if not (parent[key] and isinstance(parent[key], dict | list)) or draw.random() < 0.2:
            break
        parent = parent[key]
    parent[key] = draw.choice(VALUES)
    if draw.random() < 0.15:
        del parent[key]
    path.write_text(json.dumps(document))
    return _survives(_use, path)


def _use(path):
    policy = rce.load_policy(path)
    return str(policy), policy.verify(), policy.evaluate()


def _survives(reader, path):
    with warnings.catch_warnings(action="ignore"):
        try:
            reader(path)
        except rce.RCEError:
            return False
    return True


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for attempt, rounds in ((try_text, int(sys.argv[1])), (try_plan, int(sys.argv[1]) // 4)):
            longest = most = 0
            for seed in range(rounds):
                # Tracing is slow, so it is for some of them.
                seed % 10 == 9 and tracemalloc.start()
                start = time.perf_counter()
                try:
                    attempt(seed, Path(name))
                except Exception as error:
                    print(attempt.__name__, seed, repr(error)[:150])
                longest = max(longest, time.perf_counter() - start)
                most = max(most, tracemalloc.get_traced_memory()[1])
                tracemalloc.stop()
            print(f"{attempt.__name__}: at most {longest:.1f} s and {most / 1e6:.0f} MB")
