"""Call reports from the FFIEC Central Data Repository: a text file for each schedule."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import month_of, quarter_label, quarter_of_month
from ffiec_tobit.sources.call_report import CallReport, tidy_banks
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.cdr_text import ID, Columns, read_columns, schedule_header
from ffiec_tobit.sources.downloads import cdr_form
from ffiec_tobit.sources.downloads.listing import Download
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.files import SourceFile

_BULK_PRODUCT = '"Call Reports -- Single Period", tab-delimited'
_AGENCY_NAME = re.compile(r"FFIEC.CDR.Call.(Schedule.\w+|Bulk.POR).\d{8}.*\.(txt|csv|tsv)$", re.I)
_SCHEDULE = re.compile(
    r"(?:Schedule|Bulk)[\W_]+([A-Z]+)[\W_]+\d{8}|^(POR|R[CI][A-Z]*)(?![A-Z])", re.I
)
_DATE = re.compile(r"(?<!\d)(0331|0630|0930|1231)((?:19|20)\d\d)(?!\d)")
_PART = re.compile(r"(\d+)[\W_]*of[\W_]*(\d+)", re.I)
_ITEM_CODE = re.compile(r"(rcon|rcfd|riad)\w{4}")
_DATED_ROWS = "reporting period end date"
_POR_NAMES = {
    "FDIC CERTIFICATE NUMBER": "cert",
    "FINANCIAL INSTITUTION NAME": "name",
    "FINANCIAL INSTITUTION CITY": "city",
    "FINANCIAL INSTITUTION STATE": "state",
    "FINANCIAL INSTITUTION FILING TYPE": "form",
}


@dataclass(frozen=True)
class Member:
    """One file of a quarter. The agency puts its date and schedule in the name alone."""

    file: SourceFile
    quarter: int
    schedule: str
    part: int
    n_parts: int


Parts = dict[tuple[str, int], tuple[SourceFile, pl.DataFrame]]
"""What has been read, by schedule and part."""


def recognises(file: SourceFile) -> bool:
    if _AGENCY_NAME.search(file.name):
        return True
    header = schedule_header(file.opening)
    names = () if header is None else header.names
    if any(_ITEM_CODE.fullmatch(n) or n == "financial institution filing type" for n in names):
        _identify(file)
        return True
    return False


def by_quarter(files: Iterable[SourceFile]) -> dict[int, list[Member]]:
    """Group the files by the quarter in their names."""
    quarters = defaultdict(list)
    for member in map(_identify, files):
        quarters[member.quarter].append(member)
    return quarters


def _identify(file: SourceFile) -> Member:
    schedule = _SCHEDULE.search(file.name)
    date = _DATE.search(file.name) or _DATE.search(file.label)
    if schedule and date:
        quarter = quarter_of_month(month_of(int(date[2]), int(date[1][:2])))
        part = _PART.search(file.name)
        numbers = (int(part[1]), int(part[2])) if part else (1, 1)
        return Member(file, quarter, (schedule[1] or schedule[2]).upper(), *numbers)
    header = schedule_header(file.opening)
    if header is not None and _DATED_ROWS in header.names:
        raise WrongTableError(
            f"{file.label} is the CDR's Subset of Schedules product, which has no charge-off "
            f"items. Download {_BULK_PRODUCT} instead."
        )
    raise WrongTableError(
        f"{file.label} looks like a call report schedule, but only its name can say which, and of "
        "what date. Give it back the agency's name, like 'FFIEC CDR Call Schedule RIBI "
        "03312013.txt'."
    )


def read(members: Sequence[Member], catalog: Catalog) -> CallReport:
    """Join the needed files of one quarter. Only one file's text is in memory at a time."""
    quarter = members[0].quarter
    schedules = catalog.items_in(quarter)
    wanted = {each.schedule: _wanted_columns(each, catalog, schedules) for each in members}
    essential = _essential_schedules(catalog, schedules)
    members = [member for member in members if wanted[member.schedule]] or members
    _check_complete(members, essential)
    frames: Parts = {}
    repairs: Counter[str] = Counter()
    for member in members:
        frame, made = read_columns(member.file, wanted[member.schedule])
        if add_once(frames, member, frame):
            repairs += made
    filed = side_by_side(list(frames.values()), repairs).rename(
        _POR_NAMES | {ID: "unit"}, strict=False
    )
    _check_contents(filed, [each for each in members if each.schedule in essential], wanted)
    absent = tuple(sorted(set(schedules.values()) - wanted.keys()))
    return CallReport(tidy_banks(filed.lazy(), quarter, catalog), +repairs, absent)


def add_once(parts: Parts, member: Member, frame: pl.DataFrame) -> bool:
    """Add a part, and return whether it is new. A second copy must be the same as the first."""
    first_file, first = parts.setdefault((member.schedule, member.part), (member.file, frame))
    if first is not frame and not first.equals(frame):
        raise InputError(
            f"{first_file.label} and {member.file.label} are different versions of one "
            "schedule. Pass only the newer."
        )
    return first is frame


def incomplete(member: Member, lacking: Sequence[str]) -> InputError:
    """Return the error for a quarter that lacks some schedules."""
    return InputError(
        f"The call reports for {quarter_label(member.quarter)} that come with {member.file.label} "
        f"lack {', '.join(lacking)}. Pass the quarter's whole zip, or all of its files at once."
    )


def _wanted_columns(member: Member, catalog: Catalog, schedules: dict[str, str]) -> Columns:
    if member.schedule == "POR":
        return {
            name: "integer" if short == "cert" else "text" for name, short in _POR_NAMES.items()
        }
    return {
        code: catalog.items[code].type
        for code, schedule in schedules.items()
        if schedule == member.schedule
    }


def _essential_schedules(catalog: Catalog, schedules: dict[str, str]) -> set[str]:
    """Return the schedules without which no rate can be computed, or no bank placed."""
    amounts = catalog.call_report_amounts()
    names = [f"{each}.{name}" for each in catalog.categories for name in ("charge_offs", "loans")]
    codes = {code for name in ("assets", *names) for total in amounts[name] for code in total.codes}
    return {"POR"} | {schedules[code] for code in codes & schedules.keys()}


def _check_complete(members: Sequence[Member], essential: set[str]) -> None:
    parts = defaultdict(set)
    for member in members:
        parts[member.schedule].add(member.part)
    lacking = sorted(essential - parts.keys())
    split = (member for member in members if len(parts[member.schedule]) < member.n_parts)
    lacking += sorted({f"part of {member.schedule}" for member in split})
    if lacking:
        raise incomplete(members[0], lacking)


def _check_contents(
    filed: pl.DataFrame, essential: Sequence[Member], wanted: dict[str, Columns]
) -> None:
    for member in essential:
        names = wanted[member.schedule]
        if {_POR_NAMES.get(name, name) for name in names}.isdisjoint(filed.columns):
            raise InputError(
                f"{member.file.label} has none of the columns of schedule {member.schedule}, such "
                f"as {next(iter(names))}. Check its name, or download {_BULK_PRODUCT} again."
            )


def side_by_side(
    files: list[tuple[SourceFile, pl.DataFrame]], repairs: Counter[str]
) -> pl.DataFrame:
    """Join the files' columns on the bank's id. Nearly always, every file lists the same banks."""
    ids = files[0][1][ID]
    if not all(frame[ID].equals(ids) for _, frame in files):
        ids = pl.concat(frame[ID] for _, frame in files).unique().sort()
    columns = {ID: ids}
    for file, frame in files:
        if frame.height < len(ids):
            _check_not_cut(file, frame[ID], ids)
            repairs["bank absent from a schedule read as missing"] += len(ids) - frame.height
            frame = ids.to_frame().join(frame, on=ID, how="left", maintain_order="left")
        columns |= frame.to_dict()
    return pl.DataFrame(columns)


def _check_not_cut(file: SourceFile, ids: pl.Series, all_ids: pl.Series) -> None:
    """Refuse a file that lacks the last banks, as one does that was cut at the end of a line."""
    n_lost = int((all_ids > ids[-1]).sum())
    if n_lost > 1:
        raise InputError(
            f"{file.label} stops {n_lost:,} banks before the other files of its quarter, so it is "
            "truncated. Download or unpack it again."
        )


PRODUCT = Product(
    tables=("call_reports",),
    recognises=recognises,
    lists_banks=True,
    downloads={"cdr": Download(cdr_form.list_files, by_hand=f"the quarters of {_BULK_PRODUCT},")},
)
