"""The tables and figures of Liu, Moon and Schorfheide, made from a finished run.

contents      every exhibit, by its number in the 2019 paper or the 2023 supplement
evidence      the fits that one exhibit reads, and what it must say of them
tables        the tables of a backtest
comparisons   the figures that compare two models over all windows
one_fit       the figures of a baseline window
monte_carlo   the tables and figures of the simulation study
writing       their files
listing       the list of those files
"""
