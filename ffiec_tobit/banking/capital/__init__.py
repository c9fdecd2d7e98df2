"""Each bank's regulatory capital, by quarter and by draw of its losses.

opening     a bank's balances at the origin, and the features of its condition
equations   what its revenue, allowance, ratio, growth and dividends respond to
estimation  those responses, learnt from all banks' past
projection  the draws of its accounts
accounts    the arithmetic that makes them balance, and their summary
inputs      what a run keeps, so that any bank can be projected again
what_if     the same draws with other growth, dividends or loans
"""
