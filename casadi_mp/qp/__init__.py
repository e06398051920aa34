"""The QP fallback chain, convexification and KKT factorisations. Knows no NLP. Start at `chain`."""
