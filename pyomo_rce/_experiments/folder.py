"""A study's folder: its settings, and a file for each finished case, written whole."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pyomo_rce._errors import FileError, listing
from pyomo_rce._experiments.grid import Case
from pyomo_rce._experiments.measure import Record
from pyomo_rce._files import write_whole


class Folder:
    """Opens a study with this `identity`, or starts one in a folder that is new or empty."""

    def __init__(self, path: str | os.PathLike[str], identity: dict[str, Any]) -> None:
        self.path = Path(path)
        settings = self.path / "settings.json"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if settings.exists():
                self._check(_read(settings), identity)
            elif any(not entry.name.startswith(".") for entry in self.path.iterdir()):
                raise FileError(
                    f"{self.path}: holds other files, which a study might overwrite; give a new or "
                    "empty folder"
                )
            else:
                write_whole(settings, json.dumps(identity, indent=2).encode())
            for name in ("cases", "tables", "plots"):
                (self.path / name).mkdir(exist_ok=True)
        except OSError as error:
            raise FileError(
                f"{self.path}: cannot be used as a folder ({error.strerror}); give another"
            ) from None

    def load(self, case: Case) -> Record | None:
        """`None` if the case has yet to be run, or if its file has been damaged."""
        record = _read(self._file(case))
        return record if "status" in record and "seconds" in record else None

    def save(self, case: Case, record: Record) -> None:
        write_whole(self._file(case), json.dumps(record, indent=2).encode())

    def _file(self, case: Case) -> Path:
        # A network's name may hold anything, so it only goes into the digest.
        key = [case.network, case.instance, case.model, float(case.budget), float(case.deviation)]
        digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()
        return self.path / "cases" / f"{digest[:20]}.json"

    def _check(self, found: dict[str, Any], identity: dict[str, Any]) -> None:
        if changed := [key for key in identity if found.get(key) != identity[key]]:
            raise FileError(
                f"{self.path}: holds a study with other {listing(changed, 8)}; repeat the settings "
                "in its settings.json to go on with it, or give another folder"
            )


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
