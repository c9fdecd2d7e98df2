"""The units of amounts and rates."""

DOLLARS_PER_ITEM = 1000
"""Banks file their amounts in thousands of dollars."""

RATE_OF_TOTAL_LOSS = 400.0
"""A rate is in percent a year, so one of 400 loses the whole loan book in a quarter."""
