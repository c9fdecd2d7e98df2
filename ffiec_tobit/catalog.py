"""The data catalog: sources, call report items, loan categories and stored tables."""

import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
import yaml

from ffiec_tobit.documents import YAML_LOADER, bounded_yaml
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import LABEL_PATTERN, quarter_label
from ffiec_tobit.shipped import shipped_path

_SUM = re.compile(r"(?P<codes>\w+(?:\s*\+\s*\w+)*)(?:\s+on form (?P<form>\d{3}))?")

QuarterText = Annotated[str, pydantic.Field(pattern=LABEL_PATTERN)]
ItemCode = Annotated[str, pydantic.Field(pattern=r"^[A-Z]{4}[A-Z0-9]{4}$")]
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

    def covers(self, quarter: int) -> bool:
        label = quarter_label(quarter)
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
    charge_offs: Amount
    loans: Amount
    past_due_30: Amount = ()
    past_due_90: Amount = ()
    nonaccrual: Amount = ()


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
    released_by_state: bool = False
    """Whether a file may hold one state alone, so that each state is a series of its own."""


class Catalog(_CatalogPart, frozen=True):
    sources: dict[str, Source]
    items: dict[ItemCode, Item]
    bank: BankAmounts
    categories: Annotated[dict[CategoryName, Category], pydantic.Field(min_length=1)]
    tables: dict[str, StoredTable]

    @pydantic.model_validator(mode="after")
    def _check_codes(self) -> Self:
        for owner, amount in self.amounts():
            for code in (code for total in amount for code in total.codes):
                if code not in self.items:
                    raise ValueError(f"{owner} uses {code}, which is not listed under items")
        return self

    def amounts(self) -> Iterator[tuple[str, Amount]]:
        """Every amount with its name, such as `RRE.loans` or `bank.assets`."""
        for owner, entry in [("bank", self.bank), *self.categories.items()]:
            yield from ((f"{owner}.{name}", amount) for name, amount in entry if name != "title")

    def items_in(self, quarter: int) -> dict[str, Item]:
        return {code: item for code, item in self.items.items() if item.covers(quarter)}

    def category_name(self, text: str) -> str:
        """The catalog's spelling of a loan category."""
        for name in self.categories:
            if name.casefold() == text.strip().casefold():
                return name
        raise InputError(
            f"{text!r} is not a loan category. Choose from {', '.join(self.categories)}, or add "
            "it to a copy of the catalog and ingest with --catalog."
        )


def load_catalog(path: str | os.PathLike[str] | None = None) -> Catalog:
    """The shipped catalog, or a user's copy of it."""
    return _shipped_catalog() if path is None else catalog_from(_read_sections(Path(path)), path)


def catalog_from(sections: dict[str, Any], path: str | os.PathLike[str]) -> Catalog:
    """A user's catalog, from the sections found at `path`.

    It takes the sections and sources that it lacks from the shipped catalog, so that it outlives
    an upgrade. The stored tables are always the shipped ones.
    """
    shipped = _shipped_catalog()
    merged = dict(shipped) | sections | {"tables": shipped.tables}
    if isinstance(merged["sources"], dict):
        merged["sources"] = shipped.sources | merged["sources"]
    return _validate(merged, path)


@functools.cache
def _shipped_catalog() -> Catalog:
    path = shipped_path("data_catalog.yaml")
    return _validate(_read_sections(path), path)


def _read_sections(path: Path) -> dict[str, Any]:
    try:
        sections = yaml.load(bounded_yaml(path), YAML_LOADER)
    except OSError as error:
        raise InputError(
            f"Cannot read the catalog {path}: {error.strerror}. Check the path."
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"The catalog {path} is not valid YAML: {cause}. Correct it.") from error
    if not isinstance(sections, dict):
        raise InputError(
            f"{path} is not a catalog. Start from a copy of {shipped_path('data_catalog.yaml')}."
        )
    return sections


def _validate(sections: dict[str, Any], path: str | os.PathLike[str]) -> Catalog:
    try:
        return Catalog.model_validate(sections)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = f" at {'.'.join(map(str, first['loc']))}" if first["loc"] else ""
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"The catalog {path} is wrong{place}: {cause}. Correct it.") from error
