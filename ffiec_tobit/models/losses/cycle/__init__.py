"""The cycle model: regressions say how much is lost, and networks how that is spread.

docs/models/cycle.md describes it. Read in this order:

    model                 the whole fit, in a few calls
    book, signals         a loan book's past, and what was known of each bank in each quarter
    economy               the strain of a path of house prices and unemployment; the baseline
    poisson, tide         expected losses by horizon: their response, level and common shocks
    network, shapes       each bank's distribution, and how its quarters hang together
    futures, prospects    paths of the economy and the shocks; one horizon's distributions
    fit                   forecasts, and draws that are joint over banks and quarters
"""
