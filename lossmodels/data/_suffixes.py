"""Thousands, millions and billions as people abbreviate them: after an amount, or in a header."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lossmodels._utils.arrays import Array
from lossmodels.data._text import CellFault, matches

_MULTIPLES = {
    1e3: "k thousand thousands tsd ths тыс",
    1e6: "m mm mn mln mio million millions millionen млн",
    1e9: "b bn bln billion billions mrd mld milliard milliards milliarden млрд",
    1e12: "tn trn trillion trillions трлн",
}
_FACTORS = {word: factor for factor, words in _MULTIPLES.items() for word in words.split()}
_AMBIGUOUS = {
    "t": "a thousand or a trillion",
    "mil": "a thousand or a million",
    "mill": "a million or a milliard",
    "bio": "a billion or a trillion",
    "bil": "a billion or a trillion",
}
_WORDS = "|".join([*_FACTORS, *_AMBIGUOUS])
_CODES = "eur|usd|gbp|chf"


def scaled(amounts: Array, factor: Array | float) -> Array:
    """In floating point, 4.35 times 100 is not 435, so products that are nearly whole cents are made so."""
    if np.ndim(factor) == 0 and factor == 1:
        return amounts.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        exact = amounts * factor
        rounded = exact.round(2)
        return np.where((factor != 1) & np.isclose(rounded, exact, rtol=1e-15, atol=0), rounded, exact)


def split_suffixes(text: pa.Array, currency: str) -> tuple[pa.Array, Array]:
    """The text without its suffixes, and their factors. ``currency`` matches what may follow one."""
    pattern = (
        rf"^(?P<figure>.*\d\.?)\p{{Zs}}*(?P<word>(?i:{_WORDS}))\.?"
        rf"(?P<rest>\p{{Zs}}*(?:{currency})?\p{{Zs}}*[)-]?)$"
    )
    if (ahead := matches(text, r"^[-(]?(?i:k|m|mm|mn|bn|t)\p{Zs}?[€£]")).any():
        raise CellFault.among(ahead, "{value} has its multiple in front. Write it as €1.2M, or in full.")
    if not (found := matches(text, pattern)).any():
        return text, np.ones(len(text))
    parts = pc.extract_regex(text, pattern)
    words = pc.utf8_lower(pc.fill_null(pc.struct_field(parts, "word"), "")).dictionary_encode()
    codes, distinct = words.indices.to_numpy(), words.dictionary.to_pylist()
    # Beside MM for a million, M is the Roman thousand to some and a million to others.
    doubtful = _AMBIGUOUS | (
        {"m": "a thousand or, like the MM of other rows, a million"} if "mm" in distinct else {}
    )
    for code, word in enumerate(distinct):
        if word in doubtful or (word and word not in _FACTORS):
            raise CellFault.among(
                codes == code,
                f"{{value}} is ambiguous: its suffix may mean {doubtful.get(word, 'anything')}. "
                "Write K, million or bn, or the amount in full.",
            )
    blank = pa.scalar(" ", text.type)
    bare = pc.binary_join_element_wise(
        pc.struct_field(parts, "figure"), pc.struct_field(parts, "rest"), blank
    )
    return pc.if_else(found, bare, text), np.array([_FACTORS.get(word, 1.0) for word in distinct])[codes]


def unit_in(header: str) -> float | None:
    """The multiple that a header states.

    >>> unit_in("Loss ($M)"), unit_in("Loss in EUR '000"), unit_in("Amount")
    (1000000.0, 1000.0, None)
    """
    if re.search(r"(?<![\d,.])['’]?000['’]?s?(?![\d,.])|\bteur\b", text := header.casefold()):
        return 1e3
    for word in re.findall(r"[^\W\d_]+", text)[1:]:
        if (bare := re.sub(rf"^({_CODES})|({_CODES})$", "", word)) in _FACTORS and (
            len(bare) > 1 or re.search(rf"[$€£(\[]|{_CODES}", text)
        ):
            return _FACTORS[bare]
    return None
