"""The cycle model, in which regressions forecast total losses and networks their distribution.

docs/models/cycle.md describes the model, and `losses/__init__.py` lists the shared modules.

Read in this order:

    model              the steps of a fit
    loan_book          a loan book's history, and the bank quarters that are observations
    ratios             the ratios that describe a bank's loan book
    training_set       the observations with their ratios and outcomes
    economy            the stress factors of house prices and unemployment, and their baseline
    scenario_response  where the response of losses to a scenario is estimated, and applied
    aggregate          expected losses by horizon, with their recent level and common shocks
    shapes             each bank's distribution in a calm economy, from the modules below
    ensemble, network  mixture density networks, which also read `charge_off_patterns`
    persistence        how long a bank's idiosyncratic shocks last
    frequencies        how the odds of a loss follow the cycle, and the chance of a net recovery
    predictive         simulated paths, and one horizon's distributions on them
    fit                forecasts, and draws that are joint over banks and quarters
"""
