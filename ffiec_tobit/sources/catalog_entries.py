"""The kinds of entry in the data catalog: sources, items, amounts, categories and tables."""

import re
from typing import Annotated, Any, Literal, Self

import pydantic

from ffiec_tobit.core.quarters import LABEL_PATTERN, quarter_label

DELINQUENT_LOANS = ("past_due_30", "past_due_90", "nonaccrual")
"""The three kinds of delinquent loans."""
LOSSES = ("charge_offs", "recoveries")
LOSS_FLOWS = (*LOSSES, "net_charge_offs")
TO_DATE = "_to_date"
"""The suffix of a column that counts from 1 January."""
THOUSANDS = "$ thousands"

_SUM = re.compile(
    r"(?P<codes>\w+(?:\s*\+\s*\w+)*)(?:\s+in (?P<schedule>\w+))?(?:\s+on form (?P<form>\d{3}))?"
)

QuarterText = Annotated[str, pydantic.Field(pattern=LABEL_PATTERN)]
ItemCode = Annotated[str, pydantic.Field(pattern=r"^[A-Z]{4}[A-Z0-9]{4}$")]
ScheduleName = Annotated[str, pydantic.AfterValidator(str.upper)]
Share = Annotated[float, pydantic.Field(ge=0, le=1)]
Factor = Annotated[float, pydantic.Field(ge=1, allow_inf_nan=False)]
Name = Annotated[str, pydantic.Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
Formula = Annotated[str, pydantic.Field(pattern=r"^\w+(\s*[+-]\s*\w+)*$")]
"""Names that are added and subtracted, as in `RERES - RELOC`."""
ValueType = Literal["integer", "percent", "boolean"]
_LoanTypeFigure = Literal[
    "loans", "charge_offs", "recoveries", "net_charge_offs",
    "past_due_30", "past_due_90", "nonaccrual",
]  # fmt: skip
_UNITS = {"integer": THOUSANDS, "percent": "percent", "boolean": None}


def terms(formula: str) -> list[tuple[int, str]]:
    """Return each name in a formula with its sign, which is 1 or -1."""
    return [(-1 if sign == "-" else 1, name) for sign, name in re.findall(r"(-?)\s*(\w+)", formula)]


class CatalogPart(pydantic.BaseModel, frozen=True, extra="forbid"):
    pass


class Source(CatalogPart, frozen=True):
    """An agency's product, and where to download it."""

    title: str
    url: str
    layout: str
    cadence: Literal["monthly", "quarterly", "annual", "closed"]
    series: dict[str, str] = {}
    page: str | None = None
    """Where a person can save the file by hand."""


class Item(CatalogPart, frozen=True):
    """A call report item, with its schedule and the quarters in which it is read."""

    schedule: ScheduleName
    first: QuarterText = "2001Q1"
    last: QuarterText | None = None
    moved: dict[QuarterText, ScheduleName] = {}
    """Its later schedules, by the first quarter of each."""
    about: str = ""
    type: ValueType = "integer"
    """That of the amount that uses it."""

    @property
    def schedules(self) -> set[str]:
        return {self.schedule, *self.moved.values()}

    def schedule_in(self, quarter: int | str) -> str | None:
        """Return the schedule that it is read from, or None if it is not read in that quarter."""
        label = quarter if isinstance(quarter, str) else quarter_label(quarter)
        if not self.first <= label <= (self.last or label):
            return None
        moves = [first for first in self.moved if first <= label]
        return self.moved[max(moves)] if moves else self.schedule


class Sum(CatalogPart, frozen=True):
    """Items to add, written `RIADC234 + RIADC235`, `RIAD4645 on form 031` or `RCOA8274 in RCRI`."""

    codes: tuple[ItemCode, ...]
    form: str | None = None
    schedule: ScheduleName | None = None
    """The schedule of these items. With it, they need no entry under `items`."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        match = _SUM.fullmatch(value.strip())
        if match is None:
            raise ValueError(f"{value!r} is not a sum of item codes like RIADC234 + RIADC235")
        return match.groupdict() | {"codes": re.findall(r"\w+", match["codes"])}


Alternatives = tuple[Sum, ...]
"""The ways to find one amount in a call report. The first that a bank reported in full counts."""


class Amount(CatalogPart, frozen=True):
    """A balance, flow or ratio of the whole bank. `data_catalog.yaml` explains each key."""

    about: str
    type: ValueType = "integer"
    units: str | None = None
    call_report: Alternatives = ()
    fdic: tuple[str, ...] | None = None
    fdic_quarterly: tuple[str, ...] | None = None
    formula: Formula | None = None
    year_to_date: bool = False
    calculated: bool = False
    collected_from: QuarterText | None = None
    in_whole_book: bool = True

    @pydantic.model_validator(mode="after")
    def _check_flow(self) -> Self:
        if self.fdic_quarterly and not self.year_to_date:
            raise ValueError("fdic_quarterly is for a flow, which needs year_to_date: true")
        if self.type != "integer" and (self.year_to_date or self.formula):
            raise ValueError(f"an amount of type {self.type} can be neither a flow nor a formula")
        return self

    def column(self, *, to_date: bool = False) -> "StoredColumn":
        """Return the description of a column that holds it."""
        period = ", since 1 January" if to_date else ", in this quarter alone"
        return StoredColumn(
            type="real" if self.type == "percent" else self.type,
            about=self.about + (period if self.year_to_date else ""),
            units=self.units or _UNITS[self.type],
        )


class Category(CatalogPart, frozen=True):
    """A loan type, and the call report items of its loans, losses and delinquent loans."""

    title: str = ""
    fdic: Formula | None = None
    """Its loan types in the names of FDIC's fields."""
    in_loan_fraction: bool = True
    """Whether its loans count in the denominator of the characteristic `loan_fraction`."""
    charge_offs: Alternatives
    recoveries: Alternatives = ()
    loans: Alternatives
    past_due_30: Alternatives = ()
    past_due_90: Alternatives = ()
    nonaccrual: Alternatives = ()


class LoanTypeFields(CatalogPart, frozen=True):
    """How FDIC names the fields of a loan type. `data_catalog.yaml` explains each key."""

    prefixes: dict[_LoanTypeFigure, str]
    quarterly: dict[str, str]
    collected_from: dict[_LoanTypeFigure, QuarterText]

    def of(self, loan_type: str) -> dict[str, str]:
        """Return a type's fields, by figures like `loans` and `recoveries_to_date`."""
        fields: dict[str, str] = {}
        for figure, prefix in self.prefixes.items():
            fields[figure] = prefix + loan_type
            if figure in LOSS_FLOWS:
                fields[figure + TO_DATE] = fields[figure]
                fields[figure] = prefix + self.quarterly.get(loan_type, f"{loan_type}Q")
        return fields


class DelinquencyParts(CatalogPart, frozen=True):
    """What adds up to a bank's delinquent loans: some categories, and the loans outside them."""

    categories: tuple[str, ...] = ()
    past_due_30: Alternatives = ()
    past_due_90: Alternatives = ()
    nonaccrual: Alternatives = ()


class WholeBook(CatalogPart, frozen=True):
    """The category ALL. Its loans and losses are among the catalog's `amounts`."""

    title: str = ""
    late_loans_by_parts: DelinquencyParts = DelinquencyParts()


class CheckLimits(CatalogPart, frozen=True):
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


class StoredColumn(CatalogPart, frozen=True):
    type: Literal["integer", "real", "text", "boolean", "date", "by_category"]
    about: str
    units: str | None = None


class StoredTable(CatalogPart, frozen=True):
    """The description of one of a store's tables."""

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
