"""Forecast US banks' loan charge-off rates with dynamic panel Tobit models.

`__init__.pyi` lists the public names. Each is imported on first use, as numba and Dask load slowly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
