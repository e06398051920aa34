"""The `nlpsol` plugin. `native/` holds the C++ subclass, and `backend` is what it calls."""

from casadi_mp.plugin.registration import register

__all__ = ["register"]
