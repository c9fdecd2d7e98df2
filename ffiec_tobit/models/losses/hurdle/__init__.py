"""The hurdle model, with one equation for whether a unit has a loss and one for its amount.

Each equation has coefficients, an effect for each unit and a shock for each period.
docs/models/hurdle.md describes the model, and `losses/__init__.py` lists the shared modules.

Read in this order:

    model          the settings, and the steps of a fit
    specification  which features enter which equation, and the priors
    design         an equation's design matrix, with the regressors by which a scenario enters
    packed         how that matrix is stored
    likelihood     the likelihood
    posterior      the posterior, and coordinates in which that is nearly Normal
    sampler        one chain
    equation       all the chains of one equation
    fit            the parameters, and the paths that are simulated for a forecast
"""
