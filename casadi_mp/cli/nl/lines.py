"""Turns a file into lines of fields, and fields into numbers, with errors that say where."""

from __future__ import annotations

import codecs
import lzma
import math
import re
from pathlib import Path

_XZ_MAGIC = b"\xfd7zXZ\x00"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FORMAT_LETTER = re.compile(r"(?:\s|#[^\r\n]*[\r\n])*([gb])(?:\d|[ \t]*[#\r\n]|[ \t]+\d)")
_OPENING_BYTES = 1 << 16
_MOST_BYTES = 1 << 30


class NlError(ValueError):
    """The file holds no model that can be solved."""


def decode(data: bytes) -> str:
    """Only comments and names can be other than ASCII, so an unknown code page does no harm."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    return data.decode(next(marked, "utf-8-sig"), errors="replace")


def _check_opening(text: str) -> None:
    letter = _FORMAT_LETTER.match(text)
    if not text.strip():
        raise NlError("the file is empty")
    if letter and letter[1] == "b":
        raise NlError("this is a binary .nl file; write it as text (in AMPL: write gNAME;)")
    if "\0" in text:
        raise NlError("not an .nl file: it holds binary data, or UTF-16 with no byte-order mark")
    if not letter:
        raise NlError(
            f"not an .nl file: it begins {text.lstrip()[:20]!r}, not with a header 'g3 ...'"
        )


def _read_text(path: Path) -> str:
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "no regular file"
        raise NlError(f"this is {kind}" if path.exists() else "no such file")
    with path.open("rb") as file:
        source = lzma.open(file) if file.peek(6).startswith(_XZ_MAGIC) else file  # noqa: SIM115
        try:
            data = source.read(_OPENING_BYTES)
            _check_opening(decode(data))
            data += source.read(_MOST_BYTES)
            if source.read(1):
                raise NlError("the file is larger than 1 GiB")
        except (lzma.LZMAError, EOFError) as error:
            raise NlError(f"the xz data is damaged or truncated ({error})") from None
    return decode(data)


class Lines:
    """A cursor over the lines that hold more than a comment."""

    def __init__(self, path: Path) -> None:
        self._lines = _read_text(path).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self._number = 0
        self.unterminated = bool(self._lines[-1].strip()) and "#" not in self._lines[-1]

    def __len__(self) -> int:
        return len(self._lines)

    def error(self, cause: str) -> NlError:
        if self.unterminated and self._number == len(self._lines):
            cause = f"the file seems truncated: {cause}"
        return NlError(f"line {self._number}: {cause}")

    def next_or_none(self) -> str | None:
        while self._number < len(self._lines):
            self._number += 1
            if line := self._lines[self._number - 1].partition("#")[0].strip():
                return line
        return None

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
