"""A plain reading of the CDR's zips with the `csv` module. It shares no code with the package."""

import csv
import io
import re
import zipfile
from collections import defaultdict

LEVERAGE = ("RCOA7204", "RCFA7204", "RCON7204", "RCFD7204")


def read_filings(zips):
    """Return each quarter's leverage ratios in percent and provisions to date, by RSSD id."""
    leverage, provisions = defaultdict(dict), defaultdict(dict)
    for path in zips:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if found := re.search(r" (RI|RIBII|RCR|RCRI|RCRIA|RCRIB) (\d\d)\d\d(\d{4})", name):
                    quarter = f"{found[3]}Q{int(found[2]) // 3}"
                    for unit, code, text in _cells(archive.read(name), (*LEVERAGE, "RIAD4230")):
                        if code == "RIAD4230":
                            provisions[quarter][unit] = int(text)
                        else:
                            is_percent = text.endswith("%")
                            ratio = float(text[:-1]) if is_percent else 100 * float(text)
                            leverage[quarter][unit] = ratio
    return dict(leverage), dict(provisions)


def by_quarter(to_date):
    """Return the quarters' own amounts, for the banks that filed in the quarter before too."""
    flows = {}
    for quarter, banks in to_date.items():
        if quarter.endswith("Q1"):
            flows[quarter] = banks
        elif before := to_date.get(f"{quarter[:5]}{int(quarter[5]) - 1}"):
            flows[quarter] = {unit: x - before[unit] for unit, x in banks.items() if unit in before}
    return flows


def _cells(content, codes):
    text = io.StringIO(content.decode("latin1"), newline="")
    rows = csv.reader(text, delimiter="\t", quoting=csv.QUOTE_NONE)
    places = {code: at for at, code in enumerate(next(rows)) if code in codes}
    for row in rows if places else ():
        # A line break in a text cell leaves the rest of its row on a line with no id.
        for code, at in places.items() if row and row[0].isdigit() else ():
            if at < len(row) and row[at]:
                yield int(row[0]), code, row[at]
