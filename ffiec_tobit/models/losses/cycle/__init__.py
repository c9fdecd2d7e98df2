"""The cycle model, in which regressions forecast expected losses and networks their distribution.

docs/models/cycle.md describes the model, and `losses/__init__.py` lists the shared modules.

    model          the parts that are estimated, and how they are assembled
    loan_book      a loan book's history, and the bank quarters that are observations
    ratios         the state of a book at the end of a quarter
    stress         the stress factors that a path of the economy causes
    economy        the baseline's paths of the economy
    means          the expected losses of all books, and each loan type's response to stress

    shapes         the shape of each bank's distribution, from `ensemble` and `network` on the
                   ratios and `charge_off_patterns`, with its `frequencies` and `persistence`
    distribution   that shape at a given mean, by `shifted_copies`, `recoveries` and `inverse_cdf`

    paths          the stress and the common shocks on each path
    book_forecast  one book's expected losses under a scenario, and their distributions
    fit            forecasts, and draws that are joint over banks and quarters
    allocation     the books' shares of each draw of a whole bank
"""
