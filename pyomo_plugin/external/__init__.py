"""`ExternalFunction` calls, to Python callbacks and to compiled AMPL libraries."""
