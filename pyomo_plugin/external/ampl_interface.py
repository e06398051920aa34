"""The two structures of AMPL's `funcadd.h`, by which a solver and a function library talk."""

from __future__ import annotations

from collections.abc import Sequence
from ctypes import (
    POINTER,
    Structure,
    c_byte,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_void_p,
)
from typing import Any

_PRINTING = ("FprintF", "PrintF", "SprintF", "VfprintF", "VsprintF", "Strtod")
_FILES = (
    *("Clearerr", "Fclose", "Fdopen", "Feof", "Ferror", "Fflush", "Fgetc", "Fgets", "Fileno"),
    *("Fopen", "Fputc", "Fputs", "Fread", "Freopen", "Fscanf", "Fseek", "Ftell", "Fwrite"),
    *("Pclose", "Perror", "Popen", "Puts", "Rewind", "Scanf", "Setbuf", "Setvbuf", "Sscanf"),
    *("Tempnam", "Tmpfile", "Tmpnam", "Ungetc"),
)

#: The slots of `Exports` that hold the C library's routine of that name, in lower case.
C_ROUTINES = (*_PRINTING, *_FILES, "Getenv", "SnprintF", "VsnprintF")
INTERFACE_DATE = 20160307  # tells a library which slots exist


def _pointers(*names: str) -> list[tuple[str, Any]]:
    return [(name, c_void_p) for name in names]


class Exports(Structure):
    """`AmplExports`: what the solver offers to a library."""

    _fields_ = (
        *_pointers("StdErr", "Addfunc"),
        ("ASLdate", c_long),
        *_pointers(*_PRINTING, "Crypto", "asl", "AtExit", "AtReset", "Tempmem"),
        *_pointers("Add_table_handler", "Private", "Qsortv", "StdIn", "StdOut", *_FILES),
        *_pointers("AI", "Getenv", "Breakfunc", "Breakarg", "SnprintF", "VsnprintF"),
        *_pointers("Addrand", "Addrandinit"),
    )


class Call(Structure):
    """`arglist`: the arguments of one call, and room for derivatives up to `order`."""

    _fields_ = (
        ("n", c_int),
        ("nr", c_int),
        ("at", POINTER(c_int)),  # i for the real ra[i], and -1 - i for the string sa[i]
        ("ra", POINTER(c_double)),
        ("sa", POINTER(c_char_p)),
        ("derivs", POINTER(c_double)),
        ("hes", POINTER(c_double)),
        ("dig", POINTER(c_byte)),  # nonzero for a real whose derivatives go unused
        *_pointers("funcinfo", "AE", "f", "tva"),
        ("Errmsg", c_char_p),
        *_pointers("TMI", "Private"),
        *((name, c_int) for name in ("nin", "nout", "nsin", "nsout")),
    )

    def __init__(self, arguments: Sequence[Any], fixed: Sequence[bool], order: int) -> None:
        reals: list[float] = []
        strings: list[bytes] = []
        places, unused = [], []
        for argument, is_fixed in zip(arguments, fixed, strict=True):
            if isinstance(argument, str | bytes):
                places.append(-1 - len(strings))
                strings.append(argument.encode() if isinstance(argument, str) else argument)
            else:
                places.append(len(reals))
                reals.append(argument)
                unused.append(is_fixed)
        count = len(reals)
        super().__init__(len(places), count, (c_int * len(places))(*places))
        self.ra, self.dig = (c_double * count)(*reals), (c_byte * count)(*unused)
        self.sa = (c_char_p * len(strings))(*strings)
        if order >= 1:
            self.derivs = (c_double * count)()
        if order >= 2:
            self.hes = (c_double * (count * (count + 1) // 2))()
