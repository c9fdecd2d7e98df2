"""The score-driven Tobit of Harvey and Liao (2019), for one series or for a panel.

Equation and section numbers are theirs. Read in this order:

    series, inputs            the public model of one series, and its checks
    families, laws, special   the distributions: by name, as formulas, and far into their tails
    recursion                 the filter, which moves location and scale by their scores
    location_terms            further lags of the location, and seasons
    specification, optimiser  the parameter vector, and maximum likelihood
    forecast, mixture         the predictive distribution
    model                     the same model on a panel
    state_space               the comparator, whose location has its own shocks
"""
