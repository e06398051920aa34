"""The adapter that calls CasADi from Python, for callers without the plugin library."""
