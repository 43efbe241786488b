"""What was said when a plan was made, for whoever gets only the plan."""

from dataclasses import dataclass

STOPS = {
    "time_limit": "The search stopped at its time limit.",
    "feasible": "The search stopped before it had proven this plan the best.",
}


@dataclass(frozen=True)
class Remarks:
    """`status` is that of the solve, if it is known."""

    status: str | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def stop(self) -> str | None:
        return STOPS.get(self.status or "")

    @property
    def are_notable(self) -> bool:
        return bool(self.stop or self.assumptions or self.warnings)


NO_REMARKS = Remarks()
