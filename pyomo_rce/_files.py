"""Write a file whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from pyomo_rce._errors import FileError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device must be written to, not replaced.
            Path(path).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise FileError(
            f"{os.fspath(path)}: cannot be written ({error.strerror}); "
            "check that its folder exists and that no other program has it open"
        ) from None


def _replace(target: Path, content: bytes) -> None:
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
