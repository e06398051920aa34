"""Reads a file of IPOPT's options, such as `ipopt.opt`."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

_WORD_OR_COMMENT = re.compile(r'#[^\r\n]*|"([^"]*)"|(\S+)')
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # as Windows PowerShell writes


def read_options_file(name: str | os.PathLike[str]) -> dict[str, str]:
    """As in IPOPT, a missing file is empty, and the first of two values counts."""
    if not Path(name).is_file():
        return {}
    found = _WORD_OR_COMMENT.finditer(_text(name))
    words = [match[match.lastindex] for match in found if match.lastindex]
    if "=" in words or any("=" in option for option in words[::2]):
        raise ValueError(f"In {name}, put a space between an option and its value, not '='.")
    if len(words) % 2:
        raise ValueError(f"In {name}, the option {words[-1]!r} has no value.")
    options: dict[str, str] = {}
    for option, value in zip(words[::2], words[1::2], strict=True):
        options.setdefault(option.lower(), value)
    return options


def _text(name: str | os.PathLike[str]) -> str:
    data = Path(name).read_bytes()
    if data.startswith(_UTF16_MARKS):
        text = data.decode("utf-16", errors="replace")
    else:  # a path in another code page keeps its bytes, as it does in IPOPT
        text = data.decode("utf-8-sig", errors="surrogateescape")
    if "\0" in text:
        raise ValueError(f"{name} is not plain text. Save it as UTF-8.")
    return text
