"""Building blocks that every numba kernel may call.

Read in this order:

    jit           how a function is compiled
    linking       why a kernel compiles quickly, and gives the same bits when cached
    kernel_cache  how it is cached
    lanes         a type of 64 numbers, so that code for one unit runs for 64
    blocks        arrays by unit, rearranged for lanes
    lane_math     exp, log and the Normal distribution on lanes
    lane_random   random lanes
    linalg        algebra on tiny matrices
    by_reference  a cheap way to pass a sampler's whole state

`convergence` computes ESS and R-hat from the draws. Like `quantile_regression`, it needs no numba.
"""
