"""The dynamic panel Tobit family of Liu, Moon and Schorfheide (2019). Equation numbers are theirs.

    y_it = max(z_it, 0),    z_it = lambda_i + rho z_i,t-1 + beta' x_it + sigma_i e_it

z is the latent outcome, the paper's y*, and theta is (rho, beta). A unit's random effects are z_i0,
lambda_i and ln sigma_i^2. They come from mixtures of Normals, and a unit's label is the number of
its component. docs/models/tobit.md gives an overview.

    model                   the settings, and `fit`
    specification           the priors that follow from the settings
    sampler                 runs the chains, and keeps their draws
    gibbs/                  the Gibbs steps; its `__init__.py` says which function is which step
    state, start            a chain's arrays, and its starting values
    deterministic_units     units that have no variance to estimate
    fit                     the fitted parameters, and the forecasts
    predictive              how a heteroskedastic model's forecast scores outliers
    population, checking    simulated units and panels, for posterior predictive checks
"""
