"""The Gibbs sampler of the panel Tobit model: section 3.2 of Liu, Moon and Schorfheide (2019).

`sweep.run_sweeps` takes the paper's steps in the order 6, 5, 1 to 3, and 4. Each draws some
parameters given all the others. Step 4 is a Metropolis-Hastings step, and some steps skip sweeps.

    Step  Parameters                        Function
    1     latent paths z_it                 units.draw_latent_path
    2     intercepts lambda_i               units.draw_intercept
    3     shock variances sigma_i^2         units.draw_unit_variance, units.draw_common_variance
    4     rho and beta                      theta.draw_theta
    5     each unit's mixture component     labels.update_labels
    6     the mixtures' parameters          mixtures.draw_components

Step 7, the forecast, is `TobitFit.predictive` in `tobit.fit`.

These steps alone mix too slowly on panels with many zeros. So a sweep also makes Metropolis
moves of our own, which leave the posterior unchanged:

    moves           redraw or rescale a unit's effects together with its latent path; move a unit
                    to another component, or a component together with its units
    variance_walk   move the whole mixture of variances, with the labels summed out

Three modules serve the others:

    equation        the conditional mean of z_it, and each unit's priors
    noncentred      the non-centred parameterisation of a latent path
    newton          the log posterior, gradient and curvature that step 4 proposes from

All of this is compiled by numba. A `block` argument numbers a group of 64 units, which are updated
at once as one `Lanes` vector.
"""
