"""Streams a file's text, plain or compressed, within limits that keep a refusal quick."""

from __future__ import annotations

import codecs
import io
import lzma
import re
from collections.abc import Generator
from pathlib import Path

_XZ_MAGIC = b"\xfd7zXZ\x00"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # begins with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FORMAT_LETTER = re.compile(r"(?:\s|#[^\r\n]*[\r\n])*([gb])(?:\d|[ \t]*[#\r\n]|[ \t]+\d)")
_PIECE_BYTES = 1 << 16
_MOST_BYTES = 1 << 30
_MOST_EXPANSION = 500  # models shrink by a factor of 5 to 100; repeated bytes, by thousands


class NlError(ValueError):
    """The file holds no model that can be solved."""


def _encoding(opening: bytes) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if opening.startswith(mark))
    return next(marked, "utf-8-sig")


def decode(data: bytes) -> str:
    """Only comments and names can be other than ASCII, so an unknown code page does no harm."""
    return data.decode(_encoding(data), errors="replace")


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


def most_bytes(path: Path) -> int:
    """How much text the file can hold."""
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "no regular file"
        raise NlError(f"this is {kind}" if path.exists() else "no such file")
    size = path.stat().st_size
    _check_size(size)
    with path.open("rb") as file:
        packed = file.read(len(_XZ_MAGIC)) == _XZ_MAGIC
    return min(_MOST_EXPANSION * size + _PIECE_BYTES, _MOST_BYTES) if packed else size


def _check_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise NlError("the model's text is larger than 1 GiB, which is the limit")


def pieces(path: Path) -> Generator[str, None, None]:
    """Every kind of line end comes as a line feed."""
    with path.open("rb") as file:
        source = lzma.open(file) if file.peek(6).startswith(_XZ_MAGIC) else file  # noqa: SIM115
        try:
            data = source.read(_PIECE_BYTES)
            _check_opening(decode(data))
            characters = codecs.getincrementaldecoder(_encoding(data))("replace")
            decoder = io.IncrementalNewlineDecoder(characters, translate=True)
            while data:
                _check_size(source.tell())
                if source.tell() > _MOST_EXPANSION * file.tell() + _PIECE_BYTES:
                    raise NlError(
                        f"the xz data expands more than {_MOST_EXPANSION} times, which is the "
                        "limit; if it is a model, unpack it first"
                    )
                yield decoder.decode(data)
                data = source.read(_PIECE_BYTES)
            yield decoder.decode(b"", final=True)
        except (lzma.LZMAError, EOFError) as error:
            raise NlError(f"the xz data is damaged or truncated ({error})") from None
