"""Recognise a file's format by its content."""

import re
from enum import Enum

from pyomo_rce._readers.source import Source


class Format(Enum):
    SNDLIB = "SNDlib native"
    SNDLIB_XML = "SNDlib XML"
    TNTP = "TNTP"
    DIMACS = "DIMACS"
    REPETITA = "REPETITA"
    MATPOWER = "MATPOWER"
    GRAPHML = "GraphML"
    GML = "GML"
    JSON = "JSON"
    WORKBOOK = "Excel"
    TEXT_TABLE = "CSV"


_HEAD_CHARACTERS = 200_000
# The first that matches decides. Those that may follow free comments come last.
_SIGNATURES = [
    (kind, re.compile(pattern, re.IGNORECASE | re.MULTILINE))
    for kind, pattern in (
        (Format.JSON, r'\A(//.*\n\s*|/\*.*\*/\s*)?(\{|\[\s*[\[\]{"\d])'),
        (Format.GRAPHML, r"\A(?=<)(?s:.*?)<(\w+:)?graphml[\s>/]"),
        (Format.SNDLIB_XML, r"\A(?=<)(?s:.*?)<(\w+:)?network[\s>/]"),
        (Format.REPETITA, r"\A(NODES|DEMANDS)[ \t]\d+[ \t]?\n\s*label\s"),
        (Format.MATPOWER, r"^[ \t]?mpc\.(bus|branch) ?= ?\["),
        (Format.TNTP, r"^[ \t]*<(NUMBER OF \w+|END OF METADATA)>"),
        (Format.SNDLIB, r"^[ \t]*(\?SNDlib|(NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$)"),
        (Format.DIMACS, r"^[ \t]*(p[ \t]+(min|max|sp|asn|edge)[ \t]|a([ \t]+-?\d+){5}[ \t]*$)"),
        (Format.GML, r"""(^|["'] )[ \t]*graph\s*\[(?![^\n\]]*\][,;\t])"""),
    )
]


def detect_format(source: Source) -> Format:
    if source.data.startswith(b"PK\x03\x04"):
        return Format.WORKBOOK
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error(
            None, "this is an old (.xls) or encrypted Office file; save it as plain .xlsx or CSV"
        )
    head = source.text.lstrip()[:_HEAD_CHARACTERS]
    if not head:
        raise source.error(1, "expected data, but the file is empty; export it again")
    # Runs of blanks are shortened so that no pattern takes quadratic time over them.
    head = re.sub(r"[ \t]{2,}", " ", head)
    for kind, signature in _SIGNATURES:
        if signature.search(head):
            return kind
    if re.match(r"<[?!]|<\w+[\s>]", head):
        raise source.expected(1, "GraphML or SNDlib XML", head.partition("\n")[0])
    return Format.TEXT_TABLE
