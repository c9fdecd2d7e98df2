"""The dynamic panel Tobit family of Liu, Moon and Schorfheide (2019); equation numbers are theirs.

    y_it = max(z_it, 0),    z_it = lambda_i + rho z_i,t-1 + beta' x_it + sigma_i e_it

z is the paper's y*, and theta is (rho, beta). docs/models/tobit.md derives the sampler's moves.
"""
