"""Forecast US banks' loan charge-off rates with dynamic panel Tobit models.

These names are the public API. Each is imported on first use, as numba and Dask load slowly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ffiec_tobit.api.backtest import backtest as backtest
    from ffiec_tobit.api.fit import fit as fit
    from ffiec_tobit.api.forecast import forecast as forecast
    from ffiec_tobit.api.pipeline import run_pipeline as run_pipeline
    from ffiec_tobit.errors import InputError as InputError
    from ffiec_tobit.models.interface import Sampling as Sampling
    from ffiec_tobit.models.panel import Panel as Panel
    from ffiec_tobit.models.registry import make_model as make_model
    from ffiec_tobit.panels.user_panel import user_sample as user_sample
    from ffiec_tobit.panels.windows import build_sample as build_sample
    from ffiec_tobit.panels.windows import panel_frame as panel_frame
    from ffiec_tobit.reports.html.page import report as report
    from ffiec_tobit.reports.run_view import live_view as live_view
    from ffiec_tobit.reports.workbook import workbook as workbook
    from ffiec_tobit.results.bank_view import bank as bank
    from ffiec_tobit.results.comparison import compare as compare
    from ffiec_tobit.results.export import export as export
    from ffiec_tobit.results.reader import Run as Run
    from ffiec_tobit.runs.checks import check_fit as check_fit
    from ffiec_tobit.store.ingest import ingest as ingest
    from ffiec_tobit.store.reader import Store as Store
    from ffiec_tobit.store.refresh import refresh as refresh
    from ffiec_tobit.store.status import status as status

_MODULES = {
    "InputError": "errors",
    "Panel": "models.panel",
    "Run": "results.reader",
    "Sampling": "models.interface",
    "Store": "store.reader",
    "backtest": "api.backtest",
    "bank": "results.bank_view",
    "build_sample": "panels.windows",
    "check_fit": "runs.checks",
    "compare": "results.comparison",
    "export": "results.export",
    "fit": "api.fit",
    "forecast": "api.forecast",
    "ingest": "store.ingest",
    "live_view": "reports.run_view",
    "make_model": "models.registry",
    "panel_frame": "panels.windows",
    "refresh": "store.refresh",
    "report": "reports.html.page",
    "run_pipeline": "api.pipeline",
    "status": "store.status",
    "user_sample": "panels.user_panel",
    "workbook": "reports.workbook",
}

if not TYPE_CHECKING:  # so that a type checker still reports a name that does not exist
    __all__ = list(_MODULES)

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return list(_MODULES)
