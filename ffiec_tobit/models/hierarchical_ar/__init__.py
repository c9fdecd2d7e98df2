"""Hierarchical autoregression (Nandram and Petruccelli, 1995). Equation numbers are theirs."""
