"""The flags by which `backtest` and `forecast` cut windows from a store."""

from pathlib import Path
from typing import Annotated

from typer import Option

StoreFlag = Annotated[Path, Option(metavar="FOLDER", help="The store to read.")]
CategoryFlag = Annotated[
    list[str] | None, Option(metavar="NAMES", help="Loan categories, such as RRE,CC.")
]
PeriodsFlag = Annotated[int, Option(help="Quarters to estimate on.")]
SizeLimitFlag = Annotated[float, Option(help="Largest assets, in $ thousands.")]
RegressorsFlag = Annotated[
    str, Option(metavar="NAMES", help="Of dlog_hpi, d_ur and dlog_income; or none.")
]
