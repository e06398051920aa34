"""Optimal control problems: models, their transcriptions, and a closed loop."""
