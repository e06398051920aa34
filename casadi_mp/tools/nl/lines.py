"""Turns a file into lines of fields, and fields into numbers, with errors that say where."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from casadi_mp.tools.nl.text import NlError, most_bytes, pieces

_LONGEST_LINE = 1 << 20


class Lines:
    """A cursor over the lines that hold more than a comment. It reads no further than it must."""

    def __init__(self, path: Path) -> None:
        self.most_bytes = most_bytes(path)
        self.unterminated = False  # whether the line just read is the last, and has no line end
        self._number = 0
        self._lines = self._read(path)

    def _read(self, path: Path) -> Generator[str, None, None]:
        rest = ""
        with closing(pieces(path)) as text:
            for piece in text:
                *lines, rest = (rest + piece).split("\n")
                for line in lines:
                    self._number += 1
                    if content := line.partition("#")[0].strip():
                        yield content
                if len(rest) > _LONGEST_LINE:
                    raise NlError(f"line {self._number + 1}: it is longer than 1 MiB")
        self._number += 1
        if content := rest.partition("#")[0].strip():
            self.unterminated = "#" not in rest
            yield content

    def close(self) -> None:
        self._lines.close()

    def error(self, cause: str) -> NlError:
        if self.unterminated:
            cause = f"the file seems truncated: {cause}"
        return NlError(f"line {self._number}: {cause}")

    def next_or_none(self) -> str | None:
        return next(self._lines, None)

    def next(self) -> str:
        line = self.next_or_none()
        if line is None:
            raise NlError("the file is truncated: it ends in the middle of a section")
        return line

    def fields(self, text: str, count: int) -> list[str]:
        fields = text.split()
        if len(fields) != count:
            raise self.error(f"expected {count} fields, found {text[:40]!r}")
        return fields

    def count(self, text: str) -> int:
        text = text.strip()
        if not (text.isascii() and text.isdigit()):
            raise self.error(f"expected a whole number, found {text[:40]!r}")
        if len(text) > 18:
            raise self.error(f"a number of {len(text)} digits is an absurd size")
        return int(text)

    def index(self, text: str, size: int, what: str) -> int:
        index = self.count(text)
        if index >= size:
            raise self.error(f"{what} {index} is out of range; the header declares {size}")
        return index

    def number(self, text: str) -> float:
        try:
            value = math.nan if "_" in text else float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise self.error(f"expected a number, found {text[:40]!r}")
        return value
