"""Pyomo expressions to CasADi: `recorder` writes a flat `tape`; `emit` replays it in batches."""
