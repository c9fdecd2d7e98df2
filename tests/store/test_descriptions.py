import json

import duckdb
import pyarrow.parquet as pq

import ffiec_tobit as ft
from ffiec_tobit.synthetic.agency_files import write_agency_files

WITHOUT_UNITS = {"unit", "cert", "rssd", "year", "month"}


def test_other_readers_see_each_columns_description_and_units(tmp_path):
    write_agency_files(tmp_path / "files", first="2018Q3", last="2018Q4", n_banks=5)
    ft.ingest(tmp_path / "files", tmp_path / "store", all_items=True)
    tables = tmp_path / "store" / "tables"
    for file in tables.glob("*/*.parquet"):
        schema = pq.read_schema(file)
        assert schema.metadata[b"description"]
        for field in schema:
            assert field.metadata[b"description"], (file, field.name)
            is_number = str(field.type) in ("int64", "double") and field.name not in WITHOUT_UNITS
            if is_number and not file.parent.name.startswith("schedule_"):
                assert field.metadata[b"units"], (file, field.name)

    reports = pq.read_table(tables / "call_reports").schema
    assert reports.field("RIADB514").metadata[b"description"].endswith(b"since 1 January")
    units = [reports.field(code).metadata[b"units"] for code in ("RCON2170", "RIAD9106")]
    assert units == [b"$ thousands", b"yyyymmdd"]
    query = "SELECT decode(value) FROM parquet_kv_metadata(?) WHERE key = 'columns'"
    (text,) = duckdb.execute(query, [str(tables / "rates" / "2018Q4.parquet")]).fetchone()
    assert json.loads(text)["rate"]["units"] == "percent a year"
