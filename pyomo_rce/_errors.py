"""Errors and warnings. A message names the component, the cause and the remedy."""

import difflib
from collections.abc import Iterable


class RCEError(Exception):
    """Base of every error that pyomo-rce raises."""

    def __init__(self, *sentences: object) -> None:
        """The cause may be given apart from the remedy, for a caller that has a better remedy."""
        super().__init__(*([". ".join(map(str, sentences))] if len(sentences) > 1 else sentences))
        self.cause = str(sentences[0]).removesuffix(".") if sentences else ""


class ModelError(RCEError):
    """The model, the network or an argument cannot be handled as it stands."""


class SetError(ModelError):
    """An uncertainty set is empty, unbounded or does not fit its parameters."""


class SizeError(RCEError):
    """A counterpart would be larger than the size limit."""


class FileError(RCEError):
    """A file cannot be read or written."""


class SolverError(RCEError):
    """A solver is missing, does not suit the problem, or failed."""


class RCEWarning(UserWarning):
    """Something was assumed, or left out of the model, that the user should know of."""


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items for a message, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def nearest(name: object, known: Iterable[object]) -> str:
    """A sentence, after a blank, that offers the known name which is most like this one."""
    found = difflib.get_close_matches(repr(name), list(map(repr, known)), 1, 0)
    return f" Did you mean {found[0]}?" if found else ""
