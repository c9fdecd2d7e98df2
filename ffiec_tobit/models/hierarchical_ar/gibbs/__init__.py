"""The Gibbs sampler of the hierarchical autoregression: section 3 of Nandram and Petruccelli.

`sweep.run_sweeps` draws each block in turn, given all the others:

    Equation  Block                                  Function
    16, 13    time effects alpha_t, and psi^2        common.draw_time_effects
    11        each series' coefficients phi_i        series.draw_phi
    14, 15    their population's theta and Delta     common.draw_population
    17        initial values and gaps                series.draw_latent
    12        each series' precision tau_i           series.draw_tau

Moves of our own speed up the sampler, and leave the posterior unchanged. The unrestricted model has
`common.shift_lag` and `collapsed.draw_collapsed_population`. A restricted one has
`restricted.draw_restricted_population`, which rests on `lines`. `factors` holds the least-squares
algebra. All of this is compiled by numba, and works on WIDTH series at once.
"""
