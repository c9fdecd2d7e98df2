"""Simulated filings as the CDR's bulk files, quirks included.

The item codes are written down here apart from the catalog, so that each is a check on the other.
"""

from collections import defaultdict

import polars as pl

from ffiec_tobit.core.quarters import last_day, parse_quarter, season_of, year_of
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.synthetic.archives import write_zip

# Each line: category, years, charge-offs, recoveries, loans and the three kinds of delinquency.
# Two codes joined by + share one amount.
_TABLE = """
    RRE  2001 2001 5413      5414      5367+5368 5401      5402      5403
    RRE  2002 9999 C234+C235 C217+C218 5367+5368 C236+C238 C237+C239 C229+C230
    CC   2001 9999 B514      B515      B561      B575      B576      B577
    CON  2001 2010 B516      B517      B562      B578      B579      B580
    CON  2011 9999 K129+K205 K133+K206 B562      K213+K216 K214+K217 K215+K218
    CI   2001 9999 4638      4608      3387      1606      1607      1608
    CLD  2001 2007 3582      3583      1415      2759      2769      3492
    CLD  2007 9999 C891+C893 C892+C894 F158+F159 F172+F173 F174+F175 F176+F177
    CRE  2001 2007 3590      3591      1480      3502      3503      3504
    CRE  2007 9999 C895+C897 C896+C898 F160+F161 F178+F179 F180+F181 F182+F183
    MF   2001 9999 3588      3589      1460      3499      3500      3501
    HLC  2001 9999 5411      5412      1797      5398      5399      5400
    FARM 2001 9999 3584      3585      1420      3493      3494      3495
    AG   2001 9999 4655      4665      1590      1594      1597      1583
"""
_AMOUNTS = ("year_to_date", "recovered", "loans", "past_due_30", "past_due_90", "nonaccrual")
# By kind of delinquency: the total, the item of the short form that holds farm production loans,
# and the loans that no simulated bank makes, on the short form and on form 031.
_OTHER_DELINQUENT_LOANS = {
    "past_due_30": "1406, 5459, B834 5389 1226, B572 5377 5380 1254 5389 5459 1257 1271 F166 F169",
    "past_due_90": "1407, 5460, B835 5390 1227, B573 5378 5381 1255 5390 5460 1258 1272 F167 F170",
    "nonaccrual": "1403, 5461, B836 5391 1228, B574 5379 5382 1256 5391 5461 1259 1791 F168 F171",
}
_AVERAGED = ("CC", "CON", "CI")
_CONSOLIDATED = (*_AVERAGED, "AG")
_CI_ON_FORM_031 = {"4638": "4645", "4608": "4617", "1606": "1251", "1607": "1252", "1608": "1253"}
_FORM_031 = pl.col.foreign_offices

Schedules = dict[str, dict[str, pl.Expr]]


def write_call_reports(folder: Location, filings: pl.DataFrame) -> None:
    """Write one zip for each quarter."""
    for (year,), in_year in filings.group_by(year_of(pl.col.quarter)):
        schedules = _bank_items(year)
        _add_whole_book(schedules, year)
        _add_categories(schedules, year)
        tables = {name: in_year.select(**items) for name, items in schedules.items()}
        for quarter in in_year["quarter"].unique():
            date = f"{last_day(quarter):%m%d%Y}"
            rows = in_year["quarter"] == quarter
            members = {"Readme.txt": b"Simulated call reports. No bank in them exists.\r\n"}
            for name, table in tables.items():
                members |= _schedule_files(name, date, table.filter(rows))
            write_zip(folder / f"FFIEC CDR Call Bulk All Schedules {date}.zip", members)


def _bank_items(year: int) -> Schedules:
    number = pl.col.unit % 1_000_000
    small = (pl.col.assets < 1_000_000) & (pl.col.quarter >= parse_quarter("2017Q1"))
    form = pl.when(_FORM_031).then(31).when(small).then(51).otherwise(41)
    assets, loans = pl.col.assets, pl.col.loans
    # Bad loans wear capital down, so that the watch list has something to find.
    equity = assets * (8 + number % 7) // 100 - _total("nonaccrual").clip(0, assets // 20)
    allowance = loans * (10 + number % 9) // 1000
    schedules: Schedules = defaultdict(lambda: {"IDRSSD": pl.col.unit})
    schedules["POR"] |= {
        "FDIC Certificate Number": pl.col.cert,
        "Financial Institution Name": pl.col.name + _text_for(number == 3, ' "THE THIRD', ""),
        "Financial Institution City": pl.lit("SIMULATED CITY"),
        "Financial Institution State": pl.when(number == 11).then(pl.lit("0 ")).otherwise("state"),
        "Financial Institution Filing Type": form.cast(pl.String).str.zfill(3),
    }
    schedules["RC"] |= {
        "RCFD2170": pl.when(_FORM_031).then(assets),
        "RCON2170": pl.when(~_FORM_031 | (year < 2012)).then(assets),
        **_by_form("3123", allowance),
        **_by_form("3210", equity),
    }
    schedules["RCK"] |= {"RCON3360": loans}
    schedules["RIBII"] |= {"RIAD3123": allowance}
    _add_income(schedules, year, number)
    _add_capital(schedules, year, number, equity, allowance)
    return schedules


def _add_income(schedules: Schedules, year: int, number: pl.Expr) -> None:
    earning = pl.col.assets * (season_of(pl.col.quarter) + 1) * (90 + number % 21) // 100
    fees, overhead = earning * (1 + number % 4) // 1500, earning // 140
    profit, is_subchapter_s = earning // 400 - _total("year_to_date"), number % 3 == 0
    provision = _total("year_to_date") - _total("recovered")
    taxes = pl.when(is_subchapter_s).then(0).otherwise(profit // 4)
    schedules["RI"] |= {
        "RIAD4074": profit + taxes + provision + overhead - fees,
        "RIAD4079": fees,
        "RIAD4093": overhead,
        "RIAD4107": earning // 100,
        "RIAD4302": taxes,
        "RIAD4340": profit,
        "RIAD9106": pl.lit(0),
        "RIADA530": is_subchapter_s,
        "RIADC216": pl.lit(0),
        "TEXTFT29": _text_for(number == 2, "A simulated note\nover two lines", None),
        **({"RIAD4230": provision} if year < 2019 else {}),
    }
    schedules["RIBII"] |= {"RIAD4230": provision}
    schedules["RIA"] |= {"RIAD4460": earning * (number % 4) // 2000, "RIAD4470": pl.lit(0)}


def _add_capital(
    schedules: Schedules, year: int, number: pl.Expr, equity: pl.Expr, allowance: pl.Expr
) -> None:
    """Add regulatory capital in the year's layout. Only from 2015 do ratios have a percent sign."""
    assets, none = pl.col.assets, pl.lit(0)
    aoci, goodwill = assets * (number % 5 - 3) // 400, assets * (number % 3) // 300
    schedules["RC"] |= _by_form("B530", aoci) | _by_form("2143", goodwill)
    schedules["RC"] |= _by_form("3163", goodwill) | _by_form("0426", none)
    schedules["RCCI"] |= _by_form("2746", none)
    tier1, average = equity - aoci - goodwill, assets * 99 // 100 - goodwill
    uses_cblr = (number % 3 == 1) & ~_FORM_031 & (year >= 2020)
    weighted = pl.when(~uses_cblr).then(pl.col.loans + assets // 10)
    ratios = {"7204": tier1 / average, "7205": (tier1 + allowance) / weighted}
    average_item = "L138" if 2012 <= year <= 2014 else "A224"
    items = {"8274": tier1, average_item: average, "A223": weighted}
    for item, ratio in ratios.items():
        items[item] = ratio.round(4) if year < 2015 else pl.format("{}%", (100 * ratio).round(4))
    for item, value in items.items():
        if year >= 2015:
            schedules["RCRI"] |= _by_form(item, value, "RCFA", "RCOA")
        else:
            later = "RCRII" if item == "A223" else "RCRIA"
            schedules["RCR" if year < 2014 else later] |= _by_form(item, value)
    if year >= 2020:
        schedules["RCRI"] |= {"RCOALE74": uses_cblr.cast(pl.Int64)}
    # These may not be read: one repeats a code of RC, and the others stand in no later schedule.
    schedules["RCR"] |= {
        "RCON2170": assets // 2,
        "RCONK663": _text_for(number % 2 == 0, "CONF", "true"),
        **({"RCON7204": pl.lit("24.5178%")} if year >= 2014 else {}),
    }


def _total(name: str) -> pl.Expr:
    return pl.sum_horizontal(pl.col(rf"^.*\.{name}$"))


def _by_form(
    item: str, amount: pl.Expr, form_031: str = "RCFD", others: str = "RCON"
) -> dict[str, pl.Expr]:
    return {
        form_031 + item: pl.when(_FORM_031).then(amount),
        others + item: pl.when(~_FORM_031).then(amount),
    }


def _add_whole_book(schedules: Schedules, year: int) -> None:
    business, consumer, none = pl.col("CI.loans"), pl.col("CON.loans"), pl.lit(0)
    schedules["RIBI"] |= {"RIAD4635": _total("year_to_date"), "RIAD4605": _total("recovered")}
    schedules["RC"] |= _by_form("2150", (pl.col("CLD.nonaccrual") + pl.col("CRE.nonaccrual")) // 2)
    schedules["RCCI"] |= _by_form("2122", pl.col.loans) | {
        "RCON1766": business,
        "RCFD1763": pl.when(_FORM_031).then(business),
        "RCFD1764": pl.when(_FORM_031).then(none),
        "RCONB538": pl.col("CC.loans"),
        "RCONB539": none,
        **({"RCON2011": consumer} if year < 2011 else {"RCONK137": none, "RCONK207": consumer}),
    }
    for name, items in _OTHER_DELINQUENT_LOANS.items():
        total, other, short_form, long_form = items.split(", ")
        if year >= 2017:
            schedules["RCN"] |= _by_form(total, _total(name))
        foreign, *consolidated = long_form.split()
        schedules["RCN"] |= {
            f"RCON{other}": pl.when(~_FORM_031).then(pl.col(f"AG.{name}")),
            f"RCFN{foreign}": pl.when(_FORM_031).then(none),
            **{f"RCON{item}": pl.when(~_FORM_031).then(none) for item in short_form.split()},
            **{f"RCFD{item}": pl.when(_FORM_031).then(none) for item in consolidated},
        }


def _text_for(banks: pl.Expr, theirs: str, others: str | None) -> pl.Expr:
    return pl.when(banks).then(pl.lit(theirs)).otherwise(pl.lit(others))


def _add_categories(schedules: Schedules, year: int) -> None:
    for category, first, last, *codes in map(str.split, _TABLE.strip().splitlines()):
        if int(first) <= year <= int(last):
            for name, items in zip(_AMOUNTS, codes, strict=True):
                amount = pl.col(f"{category}.{name}")
                if year == int(first) == 2007:
                    # The new splits stood beside the old totals, and many banks left them blank.
                    amount = pl.when(pl.col.unit % 2 == 0).then(amount)
                _add_amount(schedules, category, name, items.split("+"), amount)


def _add_amount(
    schedules: Schedules, category: str, name: str, items: list[str], amount: pl.Expr
) -> None:
    is_flow = name in ("year_to_date", "recovered")
    parts = [amount] if len(items) == 1 else [amount - amount // 3, amount // 3]
    for item, part in zip(items, parts, strict=True):
        item_031 = _CI_ON_FORM_031.get(item, item)
        if name == "loans":
            schedules["RCK" if category in _AVERAGED else "RCCI"][f"RCON{item}"] = part
        elif is_flow and item_031 == item:
            schedules["RIBI"][f"RIAD{item}"] = part
        elif is_flow:
            schedules["RIBI"][f"RIAD{item}"] = pl.when(~_FORM_031).then(part)
            # On the other forms that item is a part of the total, which large banks give.
            memo = pl.when(pl.col.assets > 300_000).then(part // 2)
            schedules["RIBI"][f"RIAD{item_031}"] = pl.when(_FORM_031).then(part).otherwise(memo)
        elif category in _CONSOLIDATED:
            schedules["RCN"][f"RCON{item}"] = pl.when(~_FORM_031).then(part)
            schedules["RCN"][f"RCFD{item_031}"] = pl.when(_FORM_031).then(part)
        else:
            schedules["RCN"][f"RCON{item}"] = part


def _schedule_files(name: str, date: str, table: pl.DataFrame) -> dict[str, bytes]:
    if name == "POR":
        return {f"FFIEC CDR Call Bulk POR {date}.txt": _text(table, is_schedule=False)}
    stem, items = f"FFIEC CDR Call Schedule {name} {date}", sorted(table.columns[1:])
    if name != "RCN" or int(date[4:]) < 2011:
        return {f"{stem}.txt": _text(table[["IDRSSD", *items]])}
    return {
        f"{stem}({part} of 2).txt": _text(table[["IDRSSD", *some]])
        for part, some in enumerate([items[:40], items[40:]], start=1)
    }


def _text(table: pl.DataFrame, *, is_schedule: bool = True) -> bytes:
    items = table.columns[1:]
    end = "\t\r\n" if is_schedule else "\r\n"
    text = "\t".join(['"IDRSSD"', *items]) + end
    if is_schedule:
        text += "".join(f"\tSIMULATED ITEM {item[4:]}" for item in items) + end
    body = table.write_csv(
        separator="\t", line_terminator=end, include_header=False, quote_style="never"
    )
    return (text + body).encode()
