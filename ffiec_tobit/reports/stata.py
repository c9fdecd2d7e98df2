"""Write a table as a Stata file, in the format of Stata 14, which is the first with UTF-8."""

import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl
import polars.selectors as cs
import pyreadstat

from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.storage.parquet_metadata import ColumnDescription, DescribedRows

_NAME_LENGTH, _LABEL_LENGTH = 32, 80
_LARGEST_LONG = 2_147_483_620  # Those above stand for missing values.
_LARGEST_EXACT_DOUBLE = 2**53
_RESERVED = re.compile(
    r"_all|_b|_coef|_cons|_n|_N|_pi|_pred|_rc|_se|_skip|byte|double|float|if|in|int|long|strL"
    r"|str\d.*|using|with"
)
_NUMBER_BYTES, _TEXT_BYTES = 10, 32  # of a cell in memory


def write_stata(table: DescribedRows, path: Path) -> None:
    """Write flat rows, which must fit in memory. Their descriptions become the labels."""
    schema, n_rows = table.rows.collect_schema(), table.rows.select(pl.len()).collect().item()
    row_bytes = sum(_TEXT_BYTES if kind == pl.String else _NUMBER_BYTES for kind in schema.dtypes())
    check_memory(
        n_rows * row_bytes,
        f"A Stata file of {n_rows:,} rows and {len(schema):,} columns",
        "Write .parquet or .csv, or choose a store's rows with --quarter or --bank.",
    )
    rows = table.rows.cast(_integer_types(table.rows))
    frame = rows.with_columns(
        # Stata has no NaN or infinity, and its missing text is the empty one.
        pl.when(cs.float().is_finite()).then(cs.float()),
        cs.by_dtype(pl.String, pl.Categorical, pl.Enum).cast(pl.String).fill_null(""),
    ).collect()
    names, described = _valid_names(schema), table.columns
    frame.columns = list(names.values())
    try:
        pyreadstat.write_dta(
            frame,
            path,
            file_label=_label(ColumnDescription(table.metadata.get("description", ""))),
            column_labels=[_label(described.get(name, ColumnDescription(name))) for name in schema],
            # The default would show 2,500,000,000 as 2.50e+09.
            variable_format={names[name]: "%12.0f" for name in schema if schema[name].is_integer()},
            version=14,
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise OSError(str(error)) from None


def _integer_types(rows: pl.LazyFrame) -> pl.Schema:
    """Return for each column of integers the smallest of Stata's types that keeps every digit."""
    largest = rows.select(cs.integer().cast(pl.Float64).abs().max().fill_null(0)).collect()
    types: dict[str, type[pl.DataType]] = {}
    for column in largest:
        if column.item() <= _LARGEST_LONG:
            types[column.name] = pl.Int32
        else:
            types[column.name] = pl.Float64 if column.item() < _LARGEST_EXACT_DOUBLE else pl.String
    return pl.Schema(types)


def _valid_names(columns: Iterable[str]) -> dict[str, str]:
    """Return a distinct Stata name for each column, in order. One that is valid keeps its own."""
    stems = {column: _stem(column) for column in columns}
    taken = {column for column, stem in stems.items() if stem == column}
    names = {}
    for column, stem in stems.items():
        name, number = stem, 1
        while name != column and name in taken:
            number += 1
            name = f"{stem[: _NAME_LENGTH - len(str(number)) - 1]}_{number}"
        names[column] = name
        taken.add(name)
    return names


def _stem(column: str) -> str:
    name = re.sub(r"\W", "_", column, flags=re.ASCII)
    if not name or name[0].isdigit() or _RESERVED.fullmatch(name):
        name = f"_{name}"
    return name[:_NAME_LENGTH]


def _label(column: ColumnDescription) -> str:
    """Return the description and the units. If they are too long, the description is cut."""
    text, units = column.description, f" ({column.units})" if column.units else ""
    if len(text + units) > _LABEL_LENGTH:
        text = text[: max(0, _LABEL_LENGTH - len(units) - 3)] + "..."
    return (text + units)[:_LABEL_LENGTH]
