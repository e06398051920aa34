"""Options that only make sense for IPOPT. They give a warning, not a failure."""

IPOPT_ONLY = frozenset({"sb", "mu_strategy", "linear_solver", "warm_start_init_point"})
