"""Tiny agency files whose every value a test chooses, and ways to look at a store from outside."""

import zipfile

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.store.reader import Store

POR_HEADER = [
    "FDIC Certificate Number",
    "Financial Institution Name",
    "Financial Institution Address",
    "Financial Institution City",
    "Financial Institution State",
    "Financial Institution Zip Code",
    "Financial Institution Filing Type",
]


def cdr_date(quarter):
    return ("0331", "0630", "0930", "1231")[int(quarter[5]) - 1] + quarter[:4]


def schedule_texts(quarter, banks):
    """By schedule. `banks` maps ids to items; one that is not given is 0, and None is blank."""
    lines = {"POR": [['"IDRSSD"', *POR_HEADER]]}
    for unit, bank in banks.items():
        place = ["1 MAIN STREET", "SPRINGFIELD", bank.get("state", "IL"), "62701"]
        name = bank.get("name", f"BANK {unit}")
        lines["POR"].append([unit, 100 + unit, name, *place, bank.get("form", "041")])
    items = load_catalog().items_in(parse_quarter(quarter))
    for schedule in set(items.values()):
        codes = [code for code, name in items.items() if name == schedule]
        codes = ["RCON0000", *codes, "TEXT0000"]
        lines[schedule] = [['"IDRSSD"', *codes, ""], ["", *(["CAPTION"] * len(codes)), ""]]
        for unit, bank in banks.items():
            values = ({"RCON0000": 7, "TEXT0000": ""} | bank).get
            lines[schedule].append([unit, *(values(code, 0) for code in codes), ""])
    return {
        schedule: "".join(
            "\t".join("" if cell is None else str(cell) for cell in row) + "\r\n" for row in rows
        )
        for schedule, rows in lines.items()
    }


def write_quarter(folder, quarter, texts):
    """A CDR zip. A key like `RCN(1 of 2)` is part of a schedule."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"FFIEC CDR Call Bulk All Schedules {cdr_date(quarter)}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for key, text in texts.items():
            schedule, bracket, part = key.partition("(")
            kind = "Bulk" if schedule == "POR" else "Schedule"
            name = f"FFIEC CDR Call {kind} {schedule} {cdr_date(quarter)}{bracket}{part}.txt"
            archive.writestr(name, text)
    return path


def write_banks(folder, quarter, banks):
    return write_quarter(folder, quarter, schedule_texts(quarter, banks))


def write_card_year(folder, year=2013, loss=5):
    """Two banks with 1,000 in card loans, of which the first loses `loss` in every quarter."""
    return [
        write_banks(
            folder,
            f"{year}Q{n}",
            {1: {"RIADB514": loss * n, "RCONB561": 1000}, 2: {"RCONB561": 1000}},
        )
        for n in range(1, 5)
    ]


def write_deposits(path, rows, header="YEAR,RSSDID,CERT,STALPBR,STCNTY,DEPSUMBR"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def tables_of(store):
    """Every table, as plain Polars reads it."""
    folders = (path for path in (store / "tables").iterdir() if path.is_dir())
    return {folder.name: pl.read_parquet(folder).rows() for folder in folders}


def data_files(store):
    """The identity and age of each current data file."""
    stats = {path: path.stat() for path in (store / "tables").glob("*/*.parquet")}
    return {f"{p.parent.name}/{p.stem}": (s.st_ino, s.st_mtime_ns) for p, s in stats.items()}


def every_byte(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def rows_of(store, as_of=None):
    """Every table of one version, as our own reader sees it."""
    opened = store if isinstance(store, Store) else Store(store, as_of=as_of)
    return {table: opened.scan(table).collect().rows() for table in opened.manifest.tables}


def file_of(store, table, partition, as_of=None):
    opened = Store(store, as_of=as_of)
    return opened.snapshot / opened.manifest.file_name(table, partition)


def spoil(file, place=slice(30, 60)):
    """Change some of a file's bytes in place, and so in all of its hard links."""
    content = bytearray(file.read_bytes())
    content[place] = bytes(byte ^ 0xFF for byte in content[place])
    file.write_bytes(bytes(content))
