"""The expected losses of every loan book of every bank, estimated together.

    E[rate] = legacy losses + cyclical losses - recoveries

Legacy losses follow from the state of a book at the origin. Cyclical losses follow from the path
that the economy then takes, and each loan type has its own response to it.

    estimation  the order of the fits, and the arrays that they leave
    loan_mix    the share of each loan type in a bank's loans
    response    the response of each type, and its prior from the nation's losses
    rows        the bank quarters to fit, and their features
    series      a book's losses or its recoveries, as the data of one regression
    regression  the quasi-Poisson regression over all horizons
    errors      the recent level of losses, and the size of common shocks
    books       the expected losses that follow from the arrays, with books that add up
"""
