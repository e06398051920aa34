"""The time limits, which can end a solve even inside a long QP."""

from __future__ import annotations

import math
import time

from casadi_mp.algorithm.stopping.ending import Ending, Stop
from casadi_mp.options.declaration import Options
from casadi_mp.status import Status


class Clock:
    def __init__(self, options: Options) -> None:
        self._wall_limit, self._cpu_limit = options.max_wall_time, options.max_cpu_time
        self._started = time.perf_counter()
        self._cpu_started = time.process_time() if self._cpu_limit < math.inf else 0.0

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def check(self) -> None:
        """This module is never compiled, so Python also gets to handle Ctrl-C here."""
        if self._wall_limit < math.inf and self.seconds() > self._wall_limit:
            cause = f"The solve took longer than max_wall_time = {self._wall_limit:g} s."
            raise Stop(Ending(Status.WALL_TIME_LIMIT, cause))
        if self._cpu_limit < math.inf and time.process_time() - self._cpu_started > self._cpu_limit:
            cause = f"The solve took longer than max_cpu_time = {self._cpu_limit:g} s."
            raise Stop(Ending(Status.CPU_TIME_LIMIT, cause))
