"""What a reader had to assume, as a sentence that also keeps its parts."""

from typing import Any


class Assumption(str):
    """The sentence for Python. `flag` settles it on the command line, which says `for_command`."""

    flag: str | None
    for_command: str
    topic: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A graph that is stored holds plain text."""
        return str, (str(self),)


def said(text: str) -> Assumption:
    """One that no option changes."""
    sentence = Assumption(text)
    sentence.flag, sentence.for_command = None, text
    return sentence


def assumed(fact: str, remedy: str, keyword: str = "", flag: str | None = None) -> Assumption:
    """In `remedy`, `{}` stands for the way to say otherwise: the keyword, or the flag."""
    sentence = Assumption(f"{fact}; {remedy.format(f'{keyword} ({flag})')} that.")
    sentence.flag, sentence.for_command = flag, f"{fact}; {remedy.format(flag)} that."
    return sentence
