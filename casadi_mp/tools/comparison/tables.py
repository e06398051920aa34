"""Lays out rows of text for a terminal or a notebook. The first row and column are headings."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

Rows = Sequence[Sequence[str]]


def printable(text: str) -> str:
    """Spell out line breaks and terminal control characters."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"


def text_table(rows: Rows) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in cells
    )


def html_text(text: str) -> str:
    """Notebooks typeset what stands between dollar signs, unless an element parts them."""
    return escape(text).replace("$", "<span>$</span>")


def html_table(rows: Rows) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        cells = "".join(f"<{tag}>{html_text(cell)}</{tag}>" for cell in row[1:])
        return f"<tr><th>{html_text(row[0])}</th>{cells}</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
