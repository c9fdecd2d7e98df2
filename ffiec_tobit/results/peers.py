"""A bank among those of its size, and the figures in which it stands out."""

from typing import Any, NamedTuple

import polars as pl


class Trait(NamedTuple):
    """A column of `banks` that can be a reason to watch one.

    Attributes:
        phrase: With a place for the figure.
        sign: -1 if it is a low value that worries.
    """

    label: str
    phrase: str
    sign: int = 1


TRAITS = {
    "late_share": Trait("Late / loans", "{:.1%} of loans late"),
    "recent_loss_share": Trait("Last year's losses / loans", "lost {:.1%} last year"),
    "equity_share": Trait("Equity / assets", "equity {:.1%} of assets", -1),
    "earnings_share": Trait("Pre-provision income / assets", "earns {:z.1%} of assets", -1),
    "foreclosed_share": Trait("Foreclosed / assets", "foreclosed {:.1%} of assets"),
    "construction_share": Trait("Construction / loans", "{:.0%} in construction"),
    "property_share": Trait("Commercial property / loans", "{:.0%} in commercial property"),
}
# A trait is a reason if it is worse than that of so many percent of a bank's peers.
_NOTABLE = 80


def among_peers(value: pl.Expr) -> pl.Expr:
    """The percentile, from 0 to 100, among the rows with the same `peers`."""
    return (100 * (value.rank("average") - 0.5) / value.count()).over("peers")


def with_standing(banks: pl.DataFrame) -> pl.DataFrame:
    """One model's `banks`, with each trait's `_percentile` and the `reasons`, the worst first."""
    assets = pl.when(pl.col("asset_dollars") > 0).then("asset_dollars")
    banks = banks.with_columns(
        earnings_share=4 * pl.col("earnings_dollars") / pl.col("horizon") / assets,
        foreclosed_share=pl.col("foreclosed_dollars") / assets,
    ).with_columns(among_peers(pl.col(name)).alias(f"{name}_percentile") for name in TRAITS)
    reasons = [_reasons(bank) for bank in banks.iter_rows(named=True)]
    return banks.with_columns(reasons=pl.Series(reasons, dtype=pl.List(pl.String)))


def _reasons(bank: dict[str, Any]) -> list[str]:
    """If nothing stands out, the trait that comes nearest."""
    worries = {
        name: 50 + trait.sign * (bank[f"{name}_percentile"] - 50)
        for name, trait in TRAITS.items()
        if bank[name] is not None
    }
    worst = sorted(worries, key=lambda name: -worries[name])
    chosen = [name for name in worst if worries[name] >= _NOTABLE] or worst[:1]
    return [TRAITS[name].phrase.format(bank[name]) for name in chosen]
