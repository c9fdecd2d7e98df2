"""The dynamic panel Tobit family of Liu, Moon and Schorfheide (2019); equation numbers are theirs.

    y_it = max(z_it, 0),    z_it = lambda_i + rho z_i,t-1 + beta' x_it + sigma_i e_it

z is the latent outcome, the paper's y*, and theta is (rho, beta). A unit's "effects" are z_i0,
lambda_i and ln sigma_i^2. They come from mixtures of Normals, and a unit's "label" names its
component. docs/models/tobit.md gives an overview of the sampler.

Read in this order:

    model, specification       the options, and the priors that follow from them
    sampler                    runs the chains
    start, state, assembly     a chain's starting values, and its arrays
    sweep                      the order of the blocks in one sweep
    equation                   the means and priors that the blocks share
    gibbs, mixture, labels     the paper's blocks, for the units and for the mixtures
    noncentred                 the coordinates in which the further moves work
    theta                      the move of rho and beta
    curvature, following       its target, and what moves along with it
    unit_moves, mixture_moves  the moves for units that are mostly zeros
    variance_walk              a long move of the mixture of variances
    fit, predictive            parameters and forecasts
    population, checking       new units and panels, for predictive checks
"""
