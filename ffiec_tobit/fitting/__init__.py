"""What a worker computes from one fitted model: the tables of a run, one stage at a time.

The code of a fit's stages is part of its key, so nothing here reads or writes a file.

    stage             the object that passes from stage to stage, and what a stage is
    scoring           the forecasts, scores and parameters of every run
    outcomes          forecasts of net losses, signed where the model allows
    status            whether the fit can be trusted
    outlook           each bank's losses in dollars, and the effect of a scenario on them
    totals            their sums over banks
    whole_banks       losses over the horizon, handed to `banking`
    recent_outcomes   the quarters that lead up to a forecast
    sample_statistics, tail_probabilities
                      what the paper's Table 5 and its maps need of a backtest
    kept_draws        thinned draws, from which to score or forecast again
    checks            the model checks of a Tobit fit
    effect_densities  a Monte Carlo fit's random effects, beside the true ones
"""
