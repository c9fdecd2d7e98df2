"""The score-driven Tobit of Harvey and Liao (2019), for one series or for a panel.

Equation and section numbers are theirs.

    model, fit                the settings and the fit, for a panel
    series, inputs            the same model for one series, and the checks of its input
    predictive                the forecasts of both
    specification, optimiser  the parameter vector, and maximum likelihood
    recursion                 the filter, which moves the location and the scale by their scores
    families, laws            the error distributions: their names, and their formulas
    state_space               the paper's comparator, whose location has shocks of its own
"""
