"""The one place where a file is opened, unpacked and decoded, and the limits on doing so."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pyomo_rce._errors import FileError, RCEWarning
from pyomo_rce._readers.columns import Columns, mapped
from pyomo_rce._readers.ledger import Ledger

MAX_BYTES = 100_000_000
MAX_NESTING = 64
MAX_NODES = 1_000_000
MAX_CELLS = 20_000_000
MAX_FILES = 100_000

FilePath = str | os.PathLike[str]
# A line number or, in a format without meaningful lines, a phrase such as "edges[3]".
Place = int | str | None

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,200}encoding\s*=\s*[\"']([\w.-]+)")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


class UnusedCapacity(RCEWarning):
    """`capacity=` was given, and the file leaves it nothing to fill."""


class UnusedRange(RCEWarning):
    """A table of demands has a column of ranges, which `read_ranges` reads."""


@dataclass
class Source:
    """A file's bytes, the options for reading them, and its name for messages."""

    name: str
    data: bytes = b""
    encoding: str | None = None
    decimal: str | None = None
    columns: Columns = field(default_factory=Columns)
    units: Ledger = field(default_factory=Ledger)

    def error(self, place: Place, message: str) -> FileError:
        return FileError(self._located(place, message))

    def expected(self, place: Place, what: str, found: object) -> FileError:
        shown = "nothing" if found is None or found == "" else repr(found)
        if len(shown) > 70:
            shown = shown[:67] + "..."
        return self.error(place, f"expected {what}, found {shown}")

    def warn(self, message: str, place: Place = None, kind: type[Warning] = RCEWarning) -> None:
        warnings.warn(self._located(place, message), kind, stacklevel=2)

    def too_large(self, limit: str) -> FileError:
        return self.error(None, f"past the limit of {limit}; split it, or leave part of it out")

    def too_deep(self, place: Place) -> FileError:
        return self.error(
            place, f"nested past the limit of {MAX_NESTING} levels; export it as a flat graph"
        )

    @cached_property
    def text(self) -> str:
        """The content with composed accents and one kind of line end."""
        text = self._decoded().lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            raise self.error(
                text.count("\n", 0, text.index("\0")) + 1,
                "expected text, found a NUL character; remove it or, if the file is UTF-16, "
                "pass encoding='utf-16-le' (--encoding)",
            )
        if text.lstrip().startswith("```"):
            text = _CODE_FENCE.sub("", text)
        return unicodedata.normalize("NFC", text)

    def lines(self, comment: str | None = None) -> list[tuple[int, str]]:
        """The numbered lines that hold something besides blanks and a comment."""
        lines = self.text.split("\n")
        if comment:
            lines = [line.partition(comment)[0] for line in lines]
        return [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]

    def _located(self, place: Place, message: str) -> str:
        if place is None:
            return f"{self.name}: {message}"
        return f"{self.name}, {f'line {place}' if isinstance(place, int) else place}: {message}"

    def _decoded(self) -> str:
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if self.data.startswith(mark)), "")
        declared = _DECLARED_ENCODING.match(self.data)
        # One option serves several files, and other text is hardly ever valid UTF-8 by chance.
        if self.encoding and not marked and _is_accented_utf8(self.data):
            marked = "utf-8"
        encoding = marked or self.encoding or (declared[1].decode() if declared else "utf-8")
        try:
            return self.data.decode(encoding)
        except UnicodeDecodeError as error:
            raise self.error(
                self.data.count(b"\n", 0, error.start) + 1,
                f"expected {encoding} text, found the byte 0x{error.object[error.start]:02x}; save "
                "the file as UTF-8, or name its encoding, as in encoding='cp1252' (--encoding)",
            ) from None
        except (LookupError, ValueError):
            raise self.expected(None, "an encoding such as utf-8 or cp1252", encoding) from None


def _is_accented_utf8(data: bytes) -> bool:
    try:
        return not data.decode().isascii() and b"\0" not in data
    except UnicodeDecodeError:
        return False


def open_source(
    path: FilePath,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Columns | None = None,
    units: Ledger | None = None,
) -> Source:
    """Read a file, plain or gzipped, without going past the size limit."""
    source = Source(
        os.fspath(path), b"", encoding, decimal, columns or Columns(), units or Ledger()
    )
    if decimal not in (None, ".", ","):
        raise source.expected(None, "'.' or ',' for the option decimal", decimal)
    limit = f"{MAX_BYTES // 10**6} MB"
    try:
        file = Path(path)
        if file.stat().st_size > MAX_BYTES:
            raise source.too_large(limit)
        with file.open("rb") as stream:
            source.data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise source.error(None, f"cannot be read ({error.strerror}); check the path") from None
    if source.data.startswith(b"\x1f\x8b"):
        try:
            source.data = gzip.GzipFile(fileobj=io.BytesIO(source.data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise source.error(None, f"the gzip data is damaged ({error}); copy it again") from None
    if len(source.data) > MAX_BYTES:
        raise source.too_large(f"{limit} unpacked")
    return source


@contextmanager
def opened(
    path: FilePath, nodes: object, encoding: str | None, decimal: str | None, columns: object
) -> Iterator[Source]:
    """A file about a network that has been read. If `nodes` is its graph, it takes its units."""
    with mapped(columns) as roles:
        source = open_source(path, encoding, decimal, roles, Ledger.after(nodes))
        yield source
    roles.notes += source.units.assumptions
