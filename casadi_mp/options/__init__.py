"""The options: their one declaration, and the checking of a user's values against it."""

from casadi_mp.options.declaration import SPECS, Options
from casadi_mp.options.resolve import resolve_options

__all__ = ["SPECS", "Options", "resolve_options"]
