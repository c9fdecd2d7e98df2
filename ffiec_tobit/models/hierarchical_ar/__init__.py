"""The hierarchical autoregression of Nandram and Petruccelli (1995). Equation numbers are theirs.

    y_it = phi_i0 + phi_i1 y_i,t-1 + ... + phi_ip y_i,t-p + alpha_t + e_it

A series' coefficients phi_i come from a Normal population with mean theta and covariance Delta. Its
shocks have the precision tau_i. The time effects alpha_t have the variance psi^2.

    model            the settings, and `fit`
    prior            the priors' constants, which are estimated from the data
    sampler, state   runs the chains; a chain's arrays
    gibbs/           the Gibbs steps; its `__init__.py` says which function draws which block
    regions          the stationary region, and draws that are restricted to it or kept out of it
    fit, predictive  the fitted parameters, and the forecasts
"""
