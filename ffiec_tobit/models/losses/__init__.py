"""The project's own models of loan losses, `hurdle` and `cycle`, and the parts that they share.

Both forecast the chance of a charge-off, and a mixture for its log amount. Neither imports the
other. They share these modules:

    loss_data  a panel as dollar amounts and loan balances, and the checks of a panel
    amounts    the map between rates and log amounts, and the targets that are fitted
    features   what a bank's past says about its next period
    mixture    the predictive distribution of one period
    offset     the treatment of outcomes that stay far above zero
"""
