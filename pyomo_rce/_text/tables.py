"""Facts and tables, for a terminal or a notebook. Users' names stay text."""

import html
from dataclasses import dataclass, field


@dataclass
class Summary:
    """Labelled facts, and a table whose first row is its header."""

    facts: list[tuple[str, str]]
    table: list[list[str]] = field(default_factory=list)

    def text(self) -> str:
        width = max(len(label) for label, _ in self.facts)
        lines = [f"{label:<{width}}  {printable(fact)}" for label, fact in self.facts]
        return "\n".join([*lines, *(["", text_table(self.table)] if self.table else [])])

    def html(self) -> str:
        def row(cells: list[str] | tuple[str, str], first: str, rest: str, side: str) -> str:
            styles = [(first, "left"), *[(rest, side)] * (len(cells) - 1)]
            inner = "".join(
                f'<{tag} style="text-align: {align}">{html.escape(text)}</{tag}>'
                for (tag, align), text in zip(styles, cells, strict=True)
            )
            return f"<tr>{inner}</tr>"

        tables = ["".join(row(fact, "th", "td", "left") for fact in self.facts)]
        if self.table:
            body = "".join(row(cells, "td", "td", "right") for cells in self.table[1:])
            tables.append(row(self.table[0], "th", "th", "right") + body)
        inner = "".join(f"<table>{rows}</table>" for rows in tables)
        # Notebooks would otherwise join lines, and typeset a name that holds dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="white-space: pre-line">'
            f"{inner}</div>"
        )


def without_empty_columns(rows: list[list[str]]) -> list[list[str]]:
    """The first row is the header."""
    kept = [column for column in zip(*rows, strict=True) if any(column[1:]) or len(rows) == 1]
    return [list(row) for row in zip(*kept, strict=True)]


def printable(text: str) -> str:
    """Users' names must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def text_table(rows: list[list[str]]) -> str:
    """The first column is set left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = [
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in cells
    ]
    return "\n".join([lines[0], "  ".join("-" * width for width in (first, *widths)), *lines[1:]])
