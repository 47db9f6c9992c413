"""Fitting a case's keys to measured tables.

`fitting.py` is the way in. Each kind of data fills `fit_data.FitData`, as `equilibrium/` does. `objective.py` joins
their residuals into one vector, which is all that the optimiser and the error bars see.
"""
