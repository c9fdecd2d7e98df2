"""Linear panel forecasts (Pesaran, Pick and Timmermann, 2022).

Read in this order:

    regressions             least squares, for each unit and pooled
    methods                 the ten ways to give each unit its coefficients
    poolability, shrinkage  the test, and the three iterated methods
    forecasts               the public functions, for any panel regression
    model                   the methods as models of a `Panel`
"""
