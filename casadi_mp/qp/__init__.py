"""The QP ladder, convexification and KKT factorisations. Knows no NLP. Start at `ladder`."""
