"""Gets a last word in when SIGTERM ends the process, which skips the exit handlers."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable


def before_sigterm(action: Callable[[], None]) -> None:
    """The process then dies of the signal as it would have. A script's own handler prevails."""

    def handler(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one ends it at once
        try:
            action()
        finally:
            signal.raise_signal(signal.SIGTERM)

    def restore_default() -> None:
        if signal.getsignal(signal.SIGTERM) is handler:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    is_main_thread = threading.current_thread() is threading.main_thread()
    if is_main_thread and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, handler)
        # A worker must die when its pool ends it, also in the middle of compiled code.
        os.register_at_fork(after_in_child=restore_default)
