"""What a unit's past says about its next period, as named signals.

Everything is elementwise, so the same code serves N observed histories and M x N simulated ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.models.losses.hurdle.ledger import Books, Ledger

Signals = dict[str, Floats]


class Norms(NamedTuple):
    """What is usual across units: the share of periods with a loss, and its log size."""

    frequency: float
    log_loss: float
    log_loss_per_log_loans: float


class _Average(NamedTuple):
    """A mean that discounts the past, and starts from a guess with some weight."""

    total: Floats
    weight: Floats


_EMPTY = _Average(np.zeros(1, np.float32), np.zeros(1, np.float32))


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """A unit's record up to the end of some period."""

    norms: Norms
    books: Books
    averages: dict[str, _Average]
    signals: Signals

    def of(self, units: slice) -> "TrackRecord":
        """Part of the record of N units."""
        averages = {
            name: _Average(*(part[units] for part in np.broadcast_arrays(*average)))
            for name, average in self.averages.items()
        }
        signals = {name: values[units] for name, values in self.signals.items()}
        return TrackRecord(self.norms, self.books.at(units), averages, signals)

    def after(self, amount: Floats, books: Books) -> "TrackRecord":
        """The record one period on. `amount` is that period's loss, or NaN if it is unknown."""
        seen, lost = ~np.isnan(amount), amount > 0
        amount = np.where(seen, amount, 0).astype(np.float32)
        log_amount, averages = np.log1p(amount), {}

        def average(
            name: str,
            value: Floats | Bools,
            counts: Bools | bool,
            discount: float,
            guess: Floats | float = 0.0,
            guess_weight: float = 1e-3,
        ) -> Floats:
            total, weight = self.averages.get(name, _EMPTY)
            total, weight = discount * total + value * counts, discount * weight + counts
            averages[name] = _Average(total, weight)
            return (total + guess_weight * guess) / (weight + guess_weight)

        late, was_late = books.seriously_late, self.books.seriously_late
        at_risk = _at_risk(books)
        new_late = np.maximum(late - was_late + amount, 0)
        now = _book_signals(books, self.books)
        now["new_late"] = np.log1p(new_late)
        now["usual_late"] = average("late", now["late"], True, 0.8)
        now["usual_at_risk"] = average("at_risk", now["at_risk"], True, 0.8)

        # How often the unit has a loss.
        frequency = average("frequency", lost, seen, 0.95, self.norms.frequency, 0.5)
        now["frequency"] = np.log(frequency / (1 - frequency))
        now["recent_frequency"] = average("recent", lost, seen, 0.65, self.norms.frequency, 0.2)
        now["had_loss"] = np.where(seen, lost, frequency)
        now["novelty"] = 1 / (1 + averages["frequency"].weight)

        # How large its losses are, and how steady.
        norm = self.norms.log_loss + self.norms.log_loss_per_log_loans * now["loans"]
        surprise = log_amount - norm
        now["severity"] = average("severity", surprise, lost, 0.95, 0.0, 1.0)
        now["recent_severity"] = average("recent_severity", surprise, lost, 0.65, 0.0, 0.5)
        now["losses_seen"] = np.log1p(averages["severity"].weight)
        usual = np.log1p(np.exp(norm) * self.norms.frequency)
        now["level"] = average("level", log_amount, seen, 0.85, usual)
        now["recent_level"] = average("recent_level", log_amount, seen, 0.55, usual)
        mean_loss = average("mean_loss", amount, seen, 0.85, np.expm1(usual))
        now["mean_loss"] = np.log1p(mean_loss)

        # These compare the period with the one before, so the first period does not count.
        before, follows = self.signals or now, seen & bool(self.signals)
        miss = np.abs(surprise - before["severity"])
        now["dispersion"] = average("dispersion", miss, lost & follows, 0.9, 1.0, 2.0)
        jump = np.abs(log_amount - before["recent_level"])
        now["volatility"] = average("volatility", jump, follows, 0.85, 0.8, 1.0)

        # How its late loans have turned into losses.
        warned, is_late = follows & (was_late > 0), late > 0
        gap, hit = log_amount - before["late"], lost - np.float32(0.5)
        now["conversion"] = is_late * average("conversion", gap, warned & lost, 0.95, 0.0, 1.0)
        now["warned_losses"] = is_late * average("warned", hit, warned, 0.95, 0.0, 1.0)
        sudden = average("sudden", hit, follows & ~warned, 0.95, 0.0, 1.0)
        now["sudden_losses"] = ~is_late * sudden
        matched = np.exp(-np.minimum(16 * gap * gap, 20))
        now["write_off_habit"] = average("habit", matched, warned & lost, 0.95, 0.15, 1.5)
        now["late_mismatch"] = np.abs(now["late"] - now["mean_loss"])

        # Three rough forecasts. Losses from several sources add up in dollars, not in logs.
        lost_before = average("lost", amount, follows, 0.85, 1.0, 0.3)
        risked_before = average("risked", _at_risk(self.books), follows, 0.85, 1.0, 0.3)
        now["roll_forecast"] = np.log1p(at_risk * (lost_before + 0.3) / (risked_before + 1))
        stock = 0.1 * books.past_due_30 + 0.5 * books.past_due_90 + 0.15 * books.nonaccrual
        now["stock_forecast"] = np.log1p(mean_loss + stock)
        now["flow_forecast"] = np.log1p(mean_loss + 0.5 * new_late + 0.001 * books.loans)
        return TrackRecord(self.norms, books, averages, now)


def observed_records(ledger: Ledger) -> Iterator[TrackRecord]:
    """The record at the end of each period from 0 to T."""
    books = Books(*(item.astype(np.float32) for item in ledger.books))
    record = TrackRecord(_norms(ledger), books.at(0), {}, {})
    for t, amount in enumerate(ledger.amounts):
        record = record.after(amount, books.at(t))
        yield record


def _at_risk(books: Books) -> Floats:
    return 0.25 * books.past_due_30 + books.past_due_90 + 0.5 * books.nonaccrual


def _book_signals(books: Books, before: Books) -> Signals:
    amounts = books._asdict() | {
        "late": books.seriously_late,
        "at_risk": _at_risk(books),
        "new_nonaccrual": np.maximum(books.nonaccrual - before.nonaccrual, 0),
    }
    signals = {name: np.log1p(amount) for name, amount in amounts.items()}
    for name in ("past_due_30", "past_due_90", "late"):
        signals[f"any_{name}"] = (amounts[name] > 0).astype(np.float32)
    signals["loan_growth"] = np.clip(np.log(books.loans / before.loans), -0.3, 0.3)
    return signals


def _norms(ledger: Ledger) -> Norms:
    lost = ledger.amounts > 0
    frequency = float((lost.sum() + 0.5) / (np.isfinite(ledger.amounts).sum() + 1))
    if not lost.any():
        return Norms(frequency, 0.0, 0.0)
    loss, loans = np.log1p(ledger.amounts[lost]), np.log1p(ledger.books.loans[lost])
    centred = loans - loans.mean()
    slope = (centred * loss).sum() / ((centred * centred).sum() + 1)
    return Norms(frequency, float(loss.mean() - slope * loans.mean()), float(slope))
