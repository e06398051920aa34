"""The end of an attempt or of a solve. The driver puts it into words."""

from typing import NamedTuple

from casadi_mp.status import Status


class Ending(NamedTuple):
    status: Status
    cause: str = ""  # where the status and the iterate do not tell it
    degenerate_rows: tuple[int, ...] = ()


class Stop(Exception):
    """Ends the solve from wherever it is."""

    def __init__(self, ending: Ending) -> None:
        self.ending = ending
