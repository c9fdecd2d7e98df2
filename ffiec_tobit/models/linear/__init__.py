"""The linear panel forecasts of Pesaran, Pick and Timmermann (2022).

model            the settings, and `fit`, for a `Panel`
fit, predictive  the fitted coefficients, and the forecasts
forecasts        point forecasts and their evaluation, for any panel regression
methods          the ten ways to estimate each unit's coefficients
regressions      least squares, for each unit and pooled
poolability      the poolability test
"""
