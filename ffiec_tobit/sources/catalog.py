"""The data catalog, and its reading from the shipped file, a user's own or a store."""

import functools
from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal

import pydantic
import yaml

from ffiec_tobit.core.errors import InputError, NotFoundError, StorageError
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.sources.catalog_entries import (
    DELINQUENT_LOANS,
    LOSS_FLOWS,
    LOSSES,
    TO_DATE,
    Alternatives,
    Amount,
    CatalogPart,
    Category,
    CheckLimits,
    Item,
    ItemCode,
    LoanTypeFields,
    Name,
    Source,
    StoredColumn,
    StoredTable,
    ValueType,
    WholeBook,
    terms,
)
from ffiec_tobit.sources.catalog_layout import with_amounts_section
from ffiec_tobit.storage.documents import read_shipped_yaml, read_yaml
from ffiec_tobit.storage.locations import Location, LocationLike, locate

WHOLE_BOOK = "ALL"
REMAINDER = "OTHER"
"""The whole book less all the categories."""
LOAN_TYPES = "fdic_loan_types"
"""The table of those of FDIC's fields that only the categories use."""
YEAR_TO_DATE = "RIAD"
"""The prefix of the items that count from 1 January."""
_ORIGIN_KEYS = ("call_report", "fdic", "fdic_quarterly")


class Catalog(CatalogPart, frozen=True):
    """The sections of `data_catalog.yaml`."""

    sources: dict[str, Source]
    items: dict[ItemCode, Item]
    not_year_to_date: tuple[ItemCode, ...]
    amounts: dict[Name, Amount]
    categories: Annotated[dict[Name, Category], pydantic.Field(min_length=1)]
    whole_book: WholeBook
    financials: dict[Literal["unit", "quarter", "cert", "name", "city", "state"], tuple[str, ...]]
    loan_type_fields: LoanTypeFields
    checks: CheckLimits
    tables: dict[str, StoredTable]
    user_series: tuple[Name, ...] = ()
    """The names of the series that were ingested with `--series`. A store keeps the list."""

    def with_user_series(self, names: Iterable[str]) -> "Catalog":
        """Return the catalog with just these series of the user's, as columns of `regressors`."""
        table = _shipped_catalog().tables["regressors"]
        columns, listed = dict(table.columns), tuple(sorted(set(names)))
        for name in listed:
            own = self.tables["user_series"].columns["value"]
            for prefix, about, units in (
                ("", "The user's series", own.units),
                ("d_", "Change in", own.units),
                ("dlog_", "Change in log", "change in log"),
            ):
                columns[prefix + name] = StoredColumn(
                    type="real", about=f"{about} {name}", units=units
                )
        tables = self.tables | {"regressors": table.model_copy(update={"columns": columns})}
        return self.model_copy(update={"user_series": listed, "tables": tables})

    def call_report_amounts(self) -> dict[str, Alternatives]:
        """Return the items of every amount, by names like `assets` and `RRE.loans`."""
        found = {name: amount.call_report for name, amount in self.amounts.items()}
        owners = {**self.categories, "late_loans_by_parts": self.whole_book.late_loans_by_parts}
        for owner, entry in owners.items():
            for name, value in entry:
                if name in ("loans", *LOSSES, *DELINQUENT_LOANS):
                    found[f"{owner}.{name}"] = value
        return found

    def codes(self, category: str, *names: str) -> set[str]:
        """Return the item codes behind some amounts of a category, which may be ALL."""
        prefix = "" if self.is_whole_book(category) else f"{category}."
        amounts = self.call_report_amounts()
        return {code for name in names for total in amounts[prefix + name] for code in total.codes}

    def fdic_fields(self) -> dict[str, tuple[str, ...]]:
        """Return FDIC's fields for each column of the table `financials`, in the table's order."""
        fields: dict[str, tuple[str, ...] | None] = dict(self.financials.items())
        for name, amount in self.amounts.items():
            fields[name] = amount.fdic_quarterly if amount.year_to_date else amount.fdic
        for name, amount in self.amounts.items():
            if amount.year_to_date:
                fields[name + TO_DATE] = amount.fdic
        return {column: names for column, names in fields.items() if names is not None}

    def loan_type_columns(self) -> dict[str, str]:
        """Return the figure that each column of the table `fdic_loan_types` is named for."""
        formulas = (category.fdic or "" for category in self.categories.values())
        types = dict.fromkeys(name for formula in formulas for _, name in terms(formula))
        amounts = self._amount_of_field
        return {
            field: figure
            for loan_type in types
            for figure, field in self.loan_type_fields.of(loan_type).items()
            if field not in amounts
        }

    def fdic_figures(self, category: str) -> dict[str, list[tuple[int, str]]]:
        """Return the signed columns of FDIC's two tables that add up to a category's figures."""
        figures: dict[str, list[tuple[int, str]]] = {}
        amounts = self._amount_of_field
        for sign, loan_type in terms(self.categories[category].fdic or ""):
            for figure, field in self.loan_type_fields.of(loan_type).items():
                figures.setdefault(figure, []).append((sign, amounts.get(field, field)))
        return figures

    @property
    def _amount_of_field(self) -> dict[str, str]:
        return {each[0]: column for column, each in self.fdic_fields().items() if len(each) == 1}

    def checked_amounts(self) -> dict[str, float]:
        """Return the factor by which each amount may change, by names like `assets`, `CC.loans`."""
        return self.checks.amounts | {
            f"{category}.{name}": factor
            for category in self.categories
            for name, factor in self.checks.category_amounts.items()
        }

    def is_whole_book(self, category: str) -> bool:
        """Return whether a category is ALL, unless the user has a category of that name."""
        return category == WHOLE_BOOK and category not in self.categories

    def is_remainder(self, category: str) -> bool:
        """Return whether a category is OTHER, unless the user has a category of that name."""
        return category == REMAINDER and category not in self.categories

    def titles(self) -> dict[str, str]:
        """Return the title of every category that can be named."""
        own = {name: category.title for name, category in self.categories.items()}
        return own | {REMAINDER: "Other loans", WHOLE_BOOK: self.whole_book.title} | own

    def items_in(self, quarter: int) -> dict[str, str]:
        """Return the schedule of each item that is read in a quarter."""
        label = quarter_label(quarter)
        found = ((code, item.schedule_in(label)) for code, item in self.items.items())
        return {code: schedule for code, schedule in found if schedule}

    def category_name(self, text: str) -> str:
        """Return the catalog's spelling of a loan category."""
        names = self.titles()
        for name in names:
            if name.casefold() == text.strip().casefold():
                return name
        raise InputError(
            f"{text!r} is not a loan category. Choose from {', '.join(names)}, or add "
            "it to a copy of the catalog and ingest with --catalog."
        )


def load_catalog(path: LocationLike | None = None) -> Catalog:
    """Return the shipped catalog, or a user's own."""
    return _shipped_catalog() if path is None else catalog_from(_read_sections(locate(path)), path)


def catalog_from(sections: dict[str, Any], path: LocationLike) -> Catalog:
    """Return the catalog of a user's file or of a store, from the sections found at `path`.

    So that it outlives an upgrade, it takes from the shipped catalog the sections, sources, amounts
    and limits that it lacks, the recoveries and FDIC's loan types of a category whose charge-offs
    it has left alone, and the items that any of these use. The tables are the shipped ones, with
    its amounts as columns.
    """
    shipped = _shipped_catalog()
    merged = dict(shipped) | with_amounts_section(sections, shipped.amounts)
    for name in ("sources", "financials", "checks"):
        if isinstance(merged[name], dict):
            merged[name] = dict(getattr(shipped, name)) | merged[name]
    if isinstance(merged["amounts"], dict):
        own = {name: _own_amount(name, entry, path) for name, entry in merged["amounts"].items()}
        merged["amounts"] = shipped.amounts | own
    catalog = _validate(merged | {"tables": shipped.tables}, path)
    _check_formulas(catalog, path)
    categories = {name: _with_shipped_parts(name, own) for name, own in catalog.categories.items()}
    sources = {name: _with_series(name, own) for name, own in catalog.sources.items()}
    catalog = catalog.model_copy(update={"categories": categories, "sources": sources})
    return _completed(catalog, shipped, path).with_user_series(catalog.user_series)


def _own_amount(name: Any, entry: Any, path: LocationLike) -> Any:
    """Return a user's entry under `amounts`, with a shipped amount of its name filled in.

    Formulas and models rely on the shipped amounts, so only their items and fields can change.
    """
    shipped = _shipped_catalog()
    if name not in shipped.amounts:
        tables = (shipped.tables[table] for table in ("whole_book", "indicators", "financials"))
        taken = {"has_report", *(column for table in tables for column in table.columns)}
        if name in taken or str(name).endswith(TO_DATE):
            raise _wrong(path, "the store uses that name for another column", f"amounts.{name}")
        return entry
    if not isinstance(entry, dict):
        return entry
    changed = {key: entry[key] for key in _ORIGIN_KEYS if entry.get(key) is not None}
    return entry | dict(shipped.amounts[name]) | changed


def _with_series(name: str, source: Source) -> Source:
    """Give the shipped series ids to a source that lists none, as when only its URL has moved."""
    shipped = _shipped_catalog().sources.get(name, source)
    return source.model_copy(update={"series": source.series or shipped.series})


def _with_shipped_parts(name: str, category: Category) -> Category:
    shipped = _shipped_catalog().categories.get(name)
    if shipped is None or shipped.charge_offs != category.charge_offs:
        return category
    parts = {"recoveries": category.recoveries or shipped.recoveries}
    # Other loans than the shipped ones would not be FDIC's loans of that type.
    fdic = category.fdic or (shipped.fdic if shipped.loans == category.loans else None)
    return category.model_copy(update=parts | {"fdic": fdic})


def _check_formulas(catalog: Catalog, path: LocationLike) -> None:
    earlier: dict[str, Amount] = {}
    for name, amount in catalog.amounts.items():
        for _, term in terms(amount.formula or ""):
            other = earlier.get(term)
            if not other or (other.type, other.year_to_date) != ("integer", amount.year_to_date):
                kind = "flow" if amount.year_to_date else "balance"
                raise _wrong(path, f"{term} is not a {kind} listed before it", f"amounts.{name}")
        earlier[name] = amount


def _completed(catalog: Catalog, shipped: Catalog, path: LocationLike) -> Catalog:
    """Return the catalog with all that its amounts imply: their items, and their columns."""
    items = _items_in_use(catalog, shipped.items, path)
    tables = _with_amount_columns(catalog, shipped.amounts)
    return catalog.model_copy(update={"items": items, "tables": tables})


def _items_in_use(catalog: Catalog, spare: dict[str, Item], path: LocationLike) -> dict[str, Item]:
    """Return the listed items, the `spare` ones in use, and those that name their own schedule."""
    items, types = catalog.items | spare | catalog.items, dict[str, ValueType]()
    for code, item in spare.items():
        # An entry that names just one of an item's schedules would lose the other years.
        if item.moved and not items[code].moved and items[code].schedule in item.schedules:
            items[code] = item
    for name, alternatives in catalog.call_report_amounts().items():
        amount = catalog.amounts.get(name) or Amount(about=name)
        for total, code in ((each, code) for each in alternatives for code in each.codes):
            if total.schedule:
                item = items.setdefault(code, Item(schedule=total.schedule, about=amount.about))
                if total.schedule not in item.schedules:
                    raise _wrong(path, f"{name} uses {code}, which is read in {item.schedule}")
            elif code not in items:
                cause = f"is not listed under items, nor given a schedule as in `{code} in RC`"
                raise _wrong(path, f"{name} uses {code}, which {cause}")
            if types.setdefault(code, amount.type) != amount.type:
                raise _wrong(path, f"{name} uses {code}, which is of type {types[code]}")
    return {
        code: item.model_copy(update={"type": types.get(code, item.type)})
        for code, item in items.items()
        if code in types or code in catalog.items
    }


def _with_amount_columns(catalog: Catalog, shipped: Collection[str]) -> dict[str, StoredTable]:
    """Return the tables, each with the columns that follow from the amounts and categories."""
    amounts = catalog.amounts
    stored = {name: amount.column() for name, amount in amounts.items() if amount.in_whole_book}
    added = {
        "whole_book": stored,
        "indicators": {name: column for name, column in stored.items() if name not in shipped},
        "financials": {
            name: amounts[name.removesuffix(TO_DATE)].column(to_date=name.endswith(TO_DATE))
            for name in catalog.fdic_fields()
            if name not in catalog.financials
        },
        LOAN_TYPES: {
            field: _loan_type_column(figure)
            for field, figure in catalog.loan_type_columns().items()
        },
    }
    tables = dict(catalog.tables)
    for name, columns in added.items():
        own = tables[name].columns
        if name in ("financials", LOAN_TYPES):  # the user's fields replace the shipped ones
            own = {column: each for column, each in own.items() if column in catalog.financials}
        tables[name] = tables[name].model_copy(update={"columns": own | columns | own})
    return tables


def _loan_type_column(figure: str) -> StoredColumn:
    name = figure.removesuffix(TO_DATE)
    amount = Amount(about=f"FDIC's {name} of one loan type", year_to_date=name in LOSS_FLOWS)
    return amount.column(to_date=figure != name)


@functools.cache
def _shipped_catalog() -> Catalog:
    path = shipped_path("data_catalog.yaml")
    sections = read_shipped_yaml(path)
    columns = sections["tables"]["indicators"]["columns"]
    for name, column in columns.items():
        columns[name] = column or Amount.model_validate(sections["amounts"][name]).column()
    catalog = _validate(sections, path)
    return _completed(catalog, catalog, path)


def _read_sections(path: Location) -> dict[str, Any]:
    try:
        sections = read_yaml(path)
    except OSError as error:
        raise (NotFoundError if isinstance(error, FileNotFoundError) else InputError)(
            f"Cannot read the catalog {path}: {error.strerror}. Check the path."
        ) from error
    except StorageError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"The catalog {path} is not valid YAML: {cause}. Correct it.") from error
    if not isinstance(sections, dict):
        raise InputError(
            f"{path} is not a catalog. Start from a copy of {shipped_path('data_catalog.yaml')}."
        )
    return sections


def _validate(sections: dict[str, Any], path: LocationLike) -> Catalog:
    try:
        return Catalog.model_validate(sections)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise _wrong(path, cause, ".".join(map(str, first["loc"]))) from error


def _wrong(path: LocationLike, cause: str, place: str = "") -> InputError:
    where = f" at {place}" if place else ""
    return InputError(f"The catalog {path} is wrong{where}: {cause}. Correct it.")
