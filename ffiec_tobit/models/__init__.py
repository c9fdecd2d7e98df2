"""Model families: a panel goes in, a predictive distribution comes out.

Read in this order:

    panel           what a model may see
    interface       what every model, fit and forecast offers
    capabilities    what some of them offer besides
    registry        models by name
    normal_mixture  the forecast of every family whose shocks are Normal
    tabulation      any forecast on a grid, for quantiles, sets and scores

The papers' four families are a subpackage each, and `losses` holds our own two. Each has the same
parts: `model` (its settings), `fit`, `predictive` and, if it samples, `sampler`.
"""
