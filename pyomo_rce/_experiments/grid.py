"""The settings of a study, and the cases that they span."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import product
from typing import Any

from pyomo_rce._errors import ModelError, listing

# Each of the thesis's networks, in its order, and the TopoHub network of similar size in its place.
NETWORKS = {
    "arpa2": "topohub:topozoo/Packetexchange",
    "bhvbc": "topohub:topozoo/Claranet",
    "nsf2": "topohub:sndlib/nobel-us",
    "bhv1c": "topohub:topozoo/BsonetEurope",
    "bhvac": "topohub:topozoo/Aarnet",
    "bhvcc": "topohub:topozoo/Geant2001",
    "eon": "topohub:topozoo/Internetmci",
    "metro": "topohub:sndlib/di-yuan",
    "njlata": "topohub:topozoo/Sprint",
    "arpanet": "topohub:sndlib/ta1",
    "atlanta": "topohub:sndlib/atlanta",
    "new york": "topohub:sndlib/newyork",
    "norway": "topohub:sndlib/norway",
}
# The keywords of `random_instance` for the main model and for extensions 1 and 2.
MODELS: dict[str, dict[str, Any]] = {
    "main": {},
    "modular": {"module": 20},
    "fixed-charge": {"module": 20, "fixed_charge": True},
}


@dataclass(frozen=True)
class Case:
    """One instance at one point of the grid. Experiment 2 simulates the first instance only."""

    network: str
    instance: int
    model: str
    budget: float
    deviation: float


@dataclass(frozen=True)
class Settings:
    """All that decides a study's results. The defaults are the thesis's grid."""

    networks: tuple[str, ...] = tuple(NETWORKS.values())
    models: tuple[str, ...] = tuple(MODELS)
    budgets: tuple[float, ...] = (1000.0, 3000.0, 10000.0)
    deviations: tuple[float, ...] = (0.05, 0.1, 0.15)
    instances: int = 5
    samples: int = 2000
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("networks", "models", "budgets", "deviations"):
            values = getattr(self, name)
            if not values or len(set(values)) < len(values):
                raise ModelError(f"The {name} are {listing(values) or 'none'}. Give each one once.")
        if len(set(map(label, self.networks))) < len(self.networks):
            raise ModelError(f"Two of {listing(self.networks)} have the same name. Rename one.")
        if unknown := set(self.models) - MODELS.keys():
            raise ModelError(f"There is no model {listing(unknown)}. Use {listing(MODELS)}.")
        if not all(0 <= budget < math.inf for budget in self.budgets):
            raise ModelError(
                f"The budgets are {listing(self.budgets)}. Give finite ones from 0 up."
            )
        if not all(0 < deviation <= 1 for deviation in self.deviations):
            raise ModelError(
                f"The deviations are {listing(self.deviations)}. Give shares above 0 and up to 1, "
                "such as 0.15."
            )
        for name, least in (("instances", 1), ("samples", 1), ("seed", 0)):
            if getattr(self, name) < least:
                raise ModelError(f"{name} is {getattr(self, name)}. Give at least {least}.")

    def __len__(self) -> int:
        return math.prod(map(len, self._axes()))

    def cases(self) -> Iterator[Case]:
        return (Case(*values) for values in product(*self._axes()))

    def seed_of(self, case: Case) -> int:
        """The same for an instance at every point of the grid, and in any selection of networks."""
        return zlib.crc32(f"{self.seed} {case.network} {case.instance}".encode())

    def as_json(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}

    def _axes(self) -> tuple[Any, ...]:
        names, instances = [*map(label, self.networks)], range(1, self.instances + 1)
        return names, instances, self.models, self.budgets, self.deviations


def label(network: str) -> str:
    """The last part of a path, or of a TopoHub name."""
    return network.replace("\\", "/").rsplit("/", 1)[-1]


QUICK = Settings(
    networks=(NETWORKS["njlata"], NETWORKS["atlanta"]),
    budgets=(1000.0, 10000.0),
    deviations=(0.05, 0.15),
    instances=1,
    samples=200,
)
