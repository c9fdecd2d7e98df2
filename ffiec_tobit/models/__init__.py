"""Model families: a panel goes in, a predictive distribution comes out.

Read in this order:

    panel           what a model may see
    interface       what every model, fit and forecast offers
    registry        models by name
    normal_mixture  the forecast of every family whose shocks are Normal
    tabulation      any forecast on a grid, for quantiles, sets and scores

Each subpackage is one family, and gives the order of its own files.
"""
