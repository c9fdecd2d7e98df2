"""The cycle model, in which regressions forecast total losses and networks their distribution.

docs/models/cycle.md describes the model, and `losses/__init__.py` lists the shared modules.

Read in this order:

    model              the steps of a fit
    loan_book          a loan book's history, and the bank quarters that are observations
    features           what was known of each bank in each quarter
    training_set       the observations with their features and outcomes
    economy            the stress factors of house prices and unemployment, and their baseline
    scenario_response  where the response of losses to a scenario is estimated, and applied
    poisson            the solver of that regression
    aggregate          expected losses by horizon, with their recent level and common shocks
    network, ensemble  mixture density networks for each bank's distribution
    paths              simulated paths of the economy and of the common shocks
    predictive         one horizon's distributions, which add up to the aggregate model's total
    fit                forecasts, and draws that are joint over banks and quarters
"""
