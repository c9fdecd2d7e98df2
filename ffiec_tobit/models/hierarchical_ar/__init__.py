"""Hierarchical autoregression (Nandram and Petruccelli, 1995). Equation numbers are theirs.

    y_it = phi_i0 + phi_i1 y_i,t-1 + ... + phi_ip y_i,t-p + alpha_t + e_it

A series' coefficients phi_i come from a Normal population with mean theta and covariance Delta.
Its shocks have the precision tau_i. The time effects alpha_t have the variance psi^2.

Read in this order:

    model              the options, and the calls that fit
    prior              the priors' constants, from the data
    state, sampler     the arrays, and the order of the blocks in one sweep
    series_blocks      the draws for each series
    common_blocks      the draws of what all series share
    interweaving       further moves that speed up mixing
    regions            stationarity, and draws that are held to it
    fit                what a posterior can tell
    forecast, mixture  the predictive distribution
"""
