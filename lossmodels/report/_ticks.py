"""Where an axis has its ticks, and how their numbers are written."""

import math
from datetime import date, timedelta

_EPOCH = date(1970, 1, 1)
#: A tick that rounding has put this share of a step outside the axis is still on it.
_ROUNDING = 1e-9


def tick(value: float) -> str:
    """A number with separators; from ten thousand up, in k, m, bn or tn."""
    for unit, name in ((1e15, ""), (1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= max(unit, 1e4):
            return f"{value / unit:,.6g}{name}" if name else f"{value:.3g}"
    return f"{value:z,.6g}"


def percent(value: float) -> str:
    return f"{100 * value:z,.6g}%"


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [
        k * step for k in range(math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING) + 1)
    ]


def _round_step(least: float, steps: tuple[float, ...]) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(step * unit for step in steps if step * unit >= least * (1 - _ROUNDING))


def _linear(low: float, high: float, most: int = 5) -> list[float]:
    found = _multiples(_round_step((high - low) / most, (1, 2, 2.5, 5, 10)), low, high)
    return found if len(found) > 1 else _linear(low, high, most + 1)


def _whole(low: float, high: float) -> list[float]:
    return _multiples(_round_step(max((high - low) / 9, 1), (1, 2, 5, 10)), low, high)


def _logarithmic(low: float, high: float) -> list[float]:
    first, last = math.log10(low), math.log10(high)
    if (decades := last - first) < 0.7:
        return _linear(low, high, 4)
    if decades >= 2.6:
        return [10.0**power for power in _multiples(math.ceil(decades / 6), first, last)]
    leads = (1, 2, 5) if decades < 1.7 else (1, 3)
    found = [lead * 10.0**power for power in range(math.floor(first), math.floor(last) + 1) for lead in leads]
    return [value for value in found if low <= value <= high]


def round_ticks(scale: str, low: float, high: float) -> list[float]:
    """A few round numbers from ``low`` to ``high``, however narrow or wide the range.

    >>> round_ticks("linear", -1, 11), round_ticks("log", 8, 2e4), round_ticks("whole", 2019.4, 2021.6)
    ([0.0, 2.5, 5.0, 7.5, 10.0], [10.0, 100.0, 1000.0, 10000.0], [2020.0, 2021.0])
    """
    if scale == "linear":
        return _linear(low, high)
    return _logarithmic(low, high) if scale == "log" else _whole(low, high)


def date_ticks(low: float, high: float) -> dict[float, str]:
    """The first days of some years or months, or some days, by their days since 1970.

    >>> date_ticks(0, 100)
    {0: 'Jan 1970', 31: 'Feb 1970', 59: 'Mar 1970', 90: 'Apr 1970'}
    """
    first, last = (_EPOCH + timedelta(days) for days in (math.ceil(low), math.floor(high)))
    if high - low < 80:
        days = [first + timedelta(k) for k in range(0, (last - first).days + 1, math.ceil((high - low) / 7))]
        return {(day - _EPOCH).days: f"{day.day} {day:%b %Y}" for day in days}
    months = (high - low) / 30.4 / 9
    step = next((n for n in (1, 2, 3, 6) if n >= months), 0) or 12 * _round_step(
        max(months / 12, 1), (1, 2, 5, 10)
    )
    starts = _multiples(
        step, 12 * first.year + first.month - (first.day == 1), 12 * last.year + last.month - 1
    )
    days = [date(int(month // 12), int(month % 12) + 1, 1) for month in starts]
    return {(day - _EPOCH).days: f"{day:%b %Y}" if step < 12 else str(day.year) for day in days}
