"""Rebuilds the derived partitions whose inputs have changed, and no others."""

from ffiec_tobit.quarters import parse_quarter, quarter_label, quarter_of
from ffiec_tobit.store import bank_tables, regressors
from ffiec_tobit.store.draft import Draft, provenance_hash
from ffiec_tobit.store.manifest import WHOLE

FORMULAS_VERSION = 1
"""Raise it when a formula changes, and the next ingest rebuilds every derived partition."""

BANK_TABLES = ("rates", "delinquency", "characteristics", "banks")


def derive_regressors(draft: Draft) -> None:
    if not any(draft.tables[table] for table in regressors.INPUTS):
        return
    built_from = _hash_of_inputs(draft, *((table, WHOLE) for table in regressors.INPUTS))
    if not draft.is_current("regressors", WHOLE, built_from):
        tables = {table: draft.read(table, WHOLE) for table in regressors.INPUTS}
        draft.write("regressors", WHOLE, regressors.regressors(tables), built_from=built_from)


def stale_quarters(draft: Draft) -> dict[str, dict[str, str]]:
    """For each quarter with work to do, its stale tables and their new `built_from` hashes."""
    definitions = draft.catalog.model_dump_json(include={"bank", "categories"})
    stale = {}
    for quarter in sorted(draft.tables["call_reports"]):
        hashes = {
            table: provenance_hash(definitions, _hash_of_inputs(draft, *inputs))
            for table, inputs in _inputs(draft, quarter).items()
        }
        if tables := {t: h for t, h in hashes.items() if not draft.is_current(t, quarter, h)}:
            stale[quarter] = tables
    return stale


def derive_quarter(draft: Draft, quarter: str, stale: dict[str, str]) -> None:
    number, catalog = parse_quarter(quarter), draft.catalog
    reports, previous = (draft.read("call_reports", q) for q in (quarter, _before(quarter)))
    paired = bank_tables.with_previous(reports, previous).lazy()
    deposits = draft.read("deposits", _survey(draft, quarter)).lazy()
    rows = {
        "rates": bank_tables.rates(paired, number, catalog),
        "delinquency": bank_tables.delinquency(reports.lazy(), catalog),
        "characteristics": bank_tables.characteristics(paired, number, catalog),
        "banks": bank_tables.banks(reports.lazy(), deposits, catalog),
    }
    for table, built_from in stale.items():
        draft.write(table, quarter, rows[table], built_from=built_from)


def drop_orphans(draft: Draft) -> None:
    """Remove what was derived from call reports whose file has been lost."""
    for table in BANK_TABLES:
        for quarter in draft.tables[table].keys() - draft.tables["call_reports"].keys():
            del draft.tables[table][quarter]


def _inputs(draft: Draft, quarter: str) -> dict[str, list[tuple[str, str]]]:
    reports, previous = ("call_reports", quarter), ("call_reports", _before(quarter))
    return {
        "rates": [reports, previous],
        "delinquency": [reports],
        "characteristics": [reports, previous],
        "banks": [reports, ("deposits", _survey(draft, quarter))],
    }


def _survey(draft: Draft, quarter: str) -> str:
    """The latest Summary of Deposits whose 30 June is not after the quarter's end, if any."""
    years, number = draft.tables["deposits"], parse_quarter(quarter)
    return max((year for year in years if quarter_of(int(year), 2) <= number), default="")


def _before(quarter: str) -> str:
    return quarter_label(parse_quarter(quarter) - 1)


def _hash_of_inputs(draft: Draft, *inputs: tuple[str, str]) -> str:
    entries = (draft.tables[table].get(partition) for table, partition in inputs)
    return provenance_hash(FORMULAS_VERSION, *(entry and entry.sha256 for entry in entries))
