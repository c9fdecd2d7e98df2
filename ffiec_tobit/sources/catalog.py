"""The data catalog: sources, call report items, loan categories and stored tables."""

import functools
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import pydantic
import yaml

from ffiec_tobit.core.errors import InputError, StorageError
from ffiec_tobit.core.quarters import LABEL_PATTERN, quarter_label
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.storage.documents import YAML_LOADER, bounded_yaml
from ffiec_tobit.storage.locations import Location, LocationLike, locate

WHOLE_BOOK = "ALL"
LATE_LOANS = ("past_due_30", "past_due_90", "nonaccrual")

_SUM = re.compile(r"(?P<codes>\w+(?:\s*\+\s*\w+)*)(?:\s+on form (?P<form>\d{3}))?")

QuarterText = Annotated[str, pydantic.Field(pattern=LABEL_PATTERN)]
ItemCode = Annotated[str, pydantic.Field(pattern=r"^[A-Z]{4}[A-Z0-9]{4}$")]
Share = Annotated[float, pydantic.Field(ge=0, le=1)]
Factor = Annotated[float, pydantic.Field(ge=1, allow_inf_nan=False)]
CategoryName = Annotated[str, pydantic.Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]


class _CatalogPart(pydantic.BaseModel, frozen=True, extra="forbid"):
    pass


class Source(_CatalogPart, frozen=True):
    title: str
    url: str
    layout: str
    cadence: Literal["monthly", "quarterly", "annual", "closed"]
    series: dict[str, str] = {}
    page: str | None = None
    """Where a person can save the file by hand."""


class Item(_CatalogPart, frozen=True):
    schedule: Annotated[str, pydantic.AfterValidator(str.upper)]
    first: QuarterText = "2001Q1"
    last: QuarterText | None = None
    about: str = ""

    def covers(self, quarter: int | str) -> bool:
        label = quarter if isinstance(quarter, str) else quarter_label(quarter)
        return self.first <= label <= (self.last or label)


class Sum(_CatalogPart, frozen=True):
    """Items to add, written `RIADC234 + RIADC235` or `RIAD4645 on form 031`."""

    codes: tuple[str, ...]
    form: str | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        match = _SUM.fullmatch(value.strip())
        if match is None:
            raise ValueError(f"{value!r} is not a sum of item codes like RIADC234 + RIADC235")
        return {"codes": re.findall(r"\w+", match["codes"]), "form": match["form"]}


Amount = tuple[Sum, ...]
"""Alternatives: a bank's value is the first that it reported in full."""


class BankAmounts(_CatalogPart, frozen=True):
    assets: Amount
    domestic_assets: Amount
    equity: Amount
    allowance: Amount
    total_loans: Amount
    noninterest_income: Amount
    interest_income: Amount
    net_income: Amount
    noninterest_expense: Amount


class Category(_CatalogPart, frozen=True):
    title: str = ""
    in_loan_fraction: bool = True
    """Whether its loans count in the denominator of the characteristic `loan_fraction`."""
    charge_offs: Amount
    recoveries: Amount = ()
    loans: Amount
    past_due_30: Amount = ()
    past_due_90: Amount = ()
    nonaccrual: Amount = ()


class LateLoanParts(_CatalogPart, frozen=True):
    """Categories, and the late loans outside them."""

    categories: tuple[str, ...] = ()
    past_due_30: Amount = ()
    past_due_90: Amount = ()
    nonaccrual: Amount = ()


class WholeBook(Category, frozen=True):
    late_loans_by_parts: LateLoanParts = LateLoanParts()
    foreclosed: Amount = ()
    restart_date: Amount = ()
    construction_loans: Amount = ()
    commercial_property_loans: Amount = ()
    multifamily_loans: Amount = ()
    home_loans: Amount = ()
    business_loans: Amount = ()
    consumer_loans: Amount = ()
    card_loans: Amount = ()
    farm_loans: Amount = ()


class CheckLimits(_CatalogPart, frozen=True):
    """The limits that a new or revised quarter must keep. `data_catalog.yaml` explains each."""

    reach: pydantic.NonNegativeInt
    fewest_banks: pydantic.PositiveInt
    spare_banks: pydantic.NonNegativeInt
    in_revision: Share
    filing_again: Share
    filing_again_in_state: Share
    in_other_source: Share
    absent_state: Share
    least_coverage: Share
    positive: Share
    positive_in_category: Share
    rising: Share
    falling: Share
    power_in_tails: Factor
    wrong_unit: Factor
    amounts: dict[str, Factor]
    category_amounts: dict[Literal["charge_offs", "recoveries", "loans"], Factor]


class StoredColumn(_CatalogPart, frozen=True):
    type: Literal["integer", "real", "text", "by_category"]
    about: str


class StoredTable(_CatalogPart, frozen=True):
    about: str
    partition: Literal["quarter", "year"] | None = None
    key: tuple[str, ...]
    columns: dict[str, StoredColumn]
    value: str | None = None
    """In a source's table, the column that must be filled for a period to count as held.

    By default, all must be.
    """
    lists_events: bool = False
    """Whether its rows are events, so that a period may have none and a release withdraw a few."""
    released_by_state: bool = False
    """Whether a file may hold one state alone, so that each state is a series of its own."""


class Catalog(_CatalogPart, frozen=True):
    sources: dict[str, Source]
    items: dict[ItemCode, Item]
    not_year_to_date: tuple[ItemCode, ...]
    bank: BankAmounts
    categories: Annotated[dict[CategoryName, Category], pydantic.Field(min_length=1)]
    whole_book: WholeBook
    financials: dict[str, tuple[str, ...]]
    """FDIC's fields for each column of the table of that name."""
    checks: CheckLimits
    tables: dict[str, StoredTable]

    @pydantic.model_validator(mode="after")
    def _check_codes(self) -> Self:
        for owner, amount in self.amounts():
            for code in sorted(codes_of(amount) - self.items.keys()):
                raise ValueError(f"{owner} uses {code}, which is not listed under items")
        for column in sorted(self.financials.keys() - self.tables["financials"].columns.keys()):
            raise ValueError(f"financials has {column}, which is no column of that table")
        return self

    def amounts(self) -> Iterator[tuple[str, Amount]]:
        """Every amount with its name, such as `RRE.loans` or `bank.assets`."""
        book = self.whole_book
        entries = [("bank", self.bank), *self.categories.items(), ("whole_book", book)]
        for owner, entry in [*entries, ("late_loans_by_parts", book.late_loans_by_parts)]:
            for name, value in entry:
                if isinstance(value, tuple) and name != "categories":
                    yield f"{owner}.{name}", value

    def checked_amounts(self) -> dict[str, float]:
        """The factor by which each may change, by names like `assets` and `CC.loans`."""
        return self.checks.amounts | {
            f"{category}.{name}": factor
            for category in self.categories
            for name, factor in self.checks.category_amounts.items()
        }

    def is_whole_book(self, category: str) -> bool:
        """A category of the user's own may have that name, and then keeps it."""
        return category == WHOLE_BOOK and category not in self.categories

    def category(self, name: str) -> Category:
        return self.whole_book if self.is_whole_book(name) else self.categories[name]

    def items_in(self, quarter: int) -> dict[str, Item]:
        label = quarter_label(quarter)
        return {code: item for code, item in self.items.items() if item.covers(label)}

    def category_name(self, text: str) -> str:
        """The catalog's spelling of a loan category."""
        names = dict.fromkeys([*self.categories, WHOLE_BOOK])
        for name in names:
            if name.casefold() == text.strip().casefold():
                return name
        raise InputError(
            f"{text!r} is not a loan category. Choose from {', '.join(names)}, or add "
            "it to a copy of the catalog and ingest with --catalog."
        )


def codes_of(*amounts: Amount) -> set[str]:
    return {code for amount in amounts for total in amount for code in total.codes}


def load_catalog(path: LocationLike | None = None) -> Catalog:
    """The shipped catalog, or a user's copy of it."""
    return _shipped_catalog() if path is None else catalog_from(_read_sections(locate(path)), path)


def catalog_from(sections: dict[str, Any], path: LocationLike) -> Catalog:
    """A user's catalog, from the sections found at `path`.

    So that it outlives an upgrade, it takes from the shipped catalog the sections, sources, FDIC
    fields and limits that it lacks, the recoveries of a category whose charge-offs it has left
    alone, and the items that these use. The stored tables are always the shipped ones.
    """
    shipped = _shipped_catalog()
    merged = dict(shipped) | sections | {"tables": shipped.tables}
    for name in ("sources", "financials", "checks"):
        if isinstance(merged[name], dict):
            merged[name] = dict(getattr(shipped, name)) | merged[name]
    items = merged["items"]
    if not isinstance(items, dict):
        return _validate(merged, path)
    # With every shipped item at first, as only the parsed amounts show which are needed.
    spare = {code: item for code, item in shipped.items.items() if code not in items}
    catalog = _validate(merged | {"items": items | spare}, path)
    categories = {name: _with_recoveries(name, own) for name, own in catalog.categories.items()}
    needed = codes_of(*(category.recoveries for category in categories.values()))
    if "whole_book" not in sections:
        amounts = shipped.amounts()
        needed |= codes_of(*(a for name, a in amounts if name.startswith(("whole_", "late_"))))
    items = items | {code: item for code, item in spare.items() if code in needed}
    return _validate(merged | {"items": items, "categories": categories}, path)


def _with_recoveries(name: str, category: Category) -> Category:
    shipped = _shipped_catalog().categories.get(name)
    if category.recoveries or shipped is None or shipped.charge_offs != category.charge_offs:
        return category
    return category.model_copy(update={"recoveries": shipped.recoveries})


@functools.cache
def _shipped_catalog() -> Catalog:
    path = shipped_path("data_catalog.yaml")
    return _validate(_read_sections(path), path)


def _read_sections(path: Location) -> dict[str, Any]:
    try:
        sections = yaml.load(bounded_yaml(path), YAML_LOADER)
    except OSError as error:
        raise InputError(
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
        place = f" at {'.'.join(map(str, first['loc']))}" if first["loc"] else ""
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"The catalog {path} is wrong{place}: {cause}. Correct it.") from error
