"""The text of a formula: its two sides, and the column names in it."""

import re
from collections.abc import Callable, Collection
from functools import lru_cache

from lossmodels.errors import FormulaError

_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')
      | `(?P<quoted>[^`]*)`
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>[^\W\d][\w.]*)(?P<use>\s*(?:\(|=(?!=)))?
      | (?P<sign>[~^])""",
    re.VERBOSE,
)


def sides(formula: str) -> tuple[str | None, str]:
    """The left side, if there is one, and the right side."""
    if not isinstance(formula, str):
        raise FormulaError(f'A formula is text such as "events ~ log(assets)", not {formula!r}.')
    return _sides(formula)


@lru_cache(maxsize=256)
def _sides(formula: str) -> tuple[str | None, str]:
    tildes = [m.start() for m in _TOKEN.finditer(formula) if m["sign"] == "~"]
    left, right = (formula[: tildes[0]], formula[tildes[0] + 1 :]) if tildes else ("", formula)
    if len(tildes) > 1 or not right.strip():
        raise FormulaError(
            f'The formula "{formula}" needs terms on the right of at most one "~"; "1" is a constant.'
        )
    return left.strip() or None, right.strip()


def rewrite(text: str, rename: Callable[[str, bool], str]) -> str:
    """The text with ``^`` as a power, and each name that is no function passed through ``rename(name, quoted)``."""

    def replace(match: re.Match[str]) -> str:
        if match["quoted"] is not None:
            return rename(match["quoted"], True)
        if match["name"] and not match["use"]:
            return rename(match["name"], False)
        return "**" if match["sign"] == "^" else match[0]

    return _TOKEN.sub(replace, text)


@lru_cache(maxsize=256)
def names_in(text: str) -> tuple[str, ...]:
    """The names in a formula that are no functions, in order of appearance."""
    found = (m["quoted"] or (None if m["use"] else m["name"]) for m in _TOKEN.finditer(text))
    return tuple(dict.fromkeys(name for name in found if name))


def columns_in(text: str, columns: Collection[str]) -> list[str]:
    """Those of the columns that a formula uses."""
    return [name for name in names_in(text) if name in columns]


def quote(name: str) -> str:
    """A column's name as it is written in a formula."""
    return name if re.fullmatch(r"[^\W\d]\w*", name) else f"`{name}`"
