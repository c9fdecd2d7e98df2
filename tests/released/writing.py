"""A small store and three runs, from simulated files.

`python -m tests.released.writing ARCHIVE` packs them, to keep a format before it is released.
"""

import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import ffiec_tobit
from ffiec_tobit.synthetic.agency_files import write_agency_files

RUNS = ("backtest", "forecast", "fit")
FINANCIALS = "RSSDID,REPDTE,ASSET,LNLSGR,NTLNLSQ\n9000001,20160930,90000,40000,30\n"
TRANSFORMATIONS = "ID_RSSD_PREDECESSOR,ID_RSSD_SUCCESSOR,TRNSFM_CD,DT_TRANS\n1,9000001,1,20170501\n"
WINDOW = {"categories": "CON", "periods": 6}


def write_runs(**cluster):
    """From the working folder's store. Paths are relative, as a run records them."""
    settings = {"draws": 20, "burn": 20} | cluster
    ffiec_tobit.backtest(
        "store", "backtest", models="tobit,linear-pooled", checks=True, **WINDOW, **settings
    )
    ffiec_tobit.forecast("store", "forecast", models="tobit", horizon=2, **WINDOW, **settings)
    panel = ffiec_tobit.panel_frame(ffiec_tobit.build_sample("store", "CON", "2017Q1", periods=6))
    ffiec_tobit.fit(panel, "fit", x="d_ur", models="linear-pooled", **settings)


def pack(archive):
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive, "x:xz") as tar:
        with chdir(folder):
            write_agency_files("files", first="2016Q4", last="2018Q4", n_banks=30)
            Path("files/financials.csv").write_text(FINANCIALS)
            Path("files/transformations.csv").write_text(TRANSFORMATIONS)
            ffiec_tobit.ingest("files", "store", all_items=True)
            ffiec_tobit.ingest("files", "store", tag="packed")
            ffiec_tobit.tag("store", "first", 1)
            write_runs(workers=1)
        for name in ("store", *RUNS):
            tar.add(Path(folder) / name, name)


if __name__ == "__main__":
    pack(sys.argv[1])
