"""Tools for trying the solver and comparing it with others. A plain solve imports none of them."""
