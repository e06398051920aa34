"""The entry point of `mayne-polak` and of `python -m casadi_mp.cli`. See `tools/cli/`."""

from casadi_mp.tools.cli import main

__all__ = ["main"]

if __name__ == "__main__":
    raise SystemExit(main())
