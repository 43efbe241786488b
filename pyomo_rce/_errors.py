"""Errors and warnings. A message names the component, the cause and the remedy."""

import difflib
from collections.abc import Iterable


class RCEError(Exception):
    """Base of every error that pyomo-rce raises.

    Examples:
        >>> import pyomo_rce as rce
        >>> try:
        ...     rce.read_network("topohub:nowhere")
        ... except rce.RCEError as error:
        ...     print(type(error).__name__)
        FileError
    """

    def __init__(self, *sentences: object) -> None:
        """The cause may be given apart from the remedy, for a caller that has a better remedy."""
        super().__init__(*([". ".join(map(str, sentences))] if len(sentences) > 1 else sentences))
        self.cause = str(sentences[0]).removesuffix(".") if sentences else ""


class ModelError(RCEError):
    """The model, the network or an argument cannot be handled as it stands.

    Examples:
        >>> import pyomo_rce as rce
        >>> try:
        ...     rce.solve(rce.example(), "guess")
        ... except rce.ModelError as error:
        ...     print(type(error).__name__)
        ModelError
    """


class SetError(ModelError):
    """An uncertainty set is empty, unbounded or does not fit its parameters.

    Examples:
        >>> import pyomo_rce as rce
        >>> try:
        ...     rce.solve(rce.example(rce.Box(bounds=(9, 1))))
        ... except rce.SetError as error:
        ...     print(type(error).__name__)
        SetError
    """


class SizeError(RCEError):
    """A counterpart would be larger than the size limit.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pyomo.environ as pyo
        >>> transformation = pyo.TransformationFactory("rce.aarc")
        >>> try:
        ...     transformation.apply_to(rce.example(rce.Box(0.25)), size_limit=1)
        ... except rce.SizeError as error:
        ...     print(type(error).__name__)
        SizeError
    """


class FileError(RCEError):
    """A file cannot be read or written.

    Examples:
        >>> import pyomo_rce as rce
        >>> try:
        ...     rce.read_network("no such file.csv")
        ... except rce.FileError as error:
        ...     print(type(error).__name__)
        FileError
    """


class SolverError(RCEError):
    """A solver is missing, does not suit the problem, or failed.

    Examples:
        >>> import pyomo_rce as rce
        >>> try:
        ...     rce.solve(rce.example(), solver="guess")
        ... except rce.SolverError as error:
        ...     print(type(error).__name__)
        SolverError
    """


class RCEWarning(UserWarning):
    """Something was assumed, or left out of the model, that the user should know of.

    Examples:
        >>> import pyomo_rce as rce
        >>> import warnings
        >>> policy = rce.solve(rce.example(rce.Box(deviation=0.25))).policy
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     outcome = policy.evaluate({"a": 500})
        >>> caught[0].category is rce.RCEWarning
        True
    """


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items for a message, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def nearest(name: object, known: Iterable[object]) -> str:
    """A sentence, after a blank, that offers the known name which is most like this one."""
    found = difflib.get_close_matches(repr(name), list(map(repr, known)), 1, 0)
    return f" Did you mean {found[0]}?" if found else ""
