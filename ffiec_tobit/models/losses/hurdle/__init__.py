"""The hurdle model: one equation for whether a unit has a loss, and one for how much.

Each equation has coefficients, an effect for each unit and a shock for each period.
docs/models/hurdle.md describes the model.

Read in this order:

    model                     the whole fit, in a few calls
    ledger                    rates turned into amounts, and the books behind them
    track_record, conditions  the signals: from a unit's past, and from outside
    specification, design     which signals enter where, and the priors
    amounts                   the amount equation's outcome
    likelihood, packed        an equation's likelihood, and how its terms are stored
    posterior, approximation  its posterior, and coordinates in which that is nearly Normal
    sampler, equation         one chain, and all the chains of one equation
    fit, paths, predictive    parameters, simulated futures and the forecast
"""
