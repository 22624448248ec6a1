"""What a file says of its interest rates in words or figures: their kind and their compounding."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from pensionguard.core.arrays import Floats
from pensionguard.files.cells import plain
from pensionguard.files.publishers import RateKind

PERIODS_PER_YEAR = {"semi-annual": 2, "quarterly": 4}
"""The kinds of compounding that a file may state, but a request cannot."""

_PLAUSIBLE_RATES = (-0.03, 0.2)
_ZERO = r"zero|spot|kassa|nullkupon"
_FORWARD = r"forward|\bfwds?\b|termin(zins|satz|sätze|kurve)"
_COUPON = r"\bpar(\b|yield|rate|rendite)|swap|yields? to maturity|\bytm\b|constant maturity|umlaufs?rendite"
_COUPON += r"|kuponanleihe|coupon.?(bond|bearing)"
_FACTOR = (
    r"discount ?(factor|function)|(diskont|diskontierungs|abzinsungs)faktor|^(df|discount)$"
    r"|(bond|zero|coupon|zcb) ?(price|preis|kurs)|zcbp"
)
_PRICE = r"\b(prices?|preise?|kurse?)\b"
_BESIDE_THE_POINT = re.compile(
    r"\b(ultimate|flat|carried|filled|going).forward|forward.?(look|fill|interpol)\w*"
    r"|\b(spot|price|forward) (date|source|lag)|\b(not|no|non|nicht|keine?|excluding)[ -]\w+"
)
_SOURCE = re.compile(r"\b(from|based on|implied by|using|fitted to|aus|auf basis|anhand)\b[^:;,]*")
_ADDITION = re.compile(r"\b(with|mit)\b.*")
_METHOD = re.compile(
    r"(inter|extra)pol(ation|iert|ated (to|by|with|on|at|beyond))|(methode?|source|quelle)\b"
)

_COMPOUNDS = r"(?:compound|verzins|zinseszins|capitali[sz])"
_FREQUENCIES = {
    "semi-annual": "semi.?annual|half.?yearly|halbjährlich",
    "quarterly": "quarterly|vierteljährlich",
    "monthly": "monthly|monatlich",
    "annual": "annual|yearly|jährlich",
}
_COMPOUNDING = {
    name: rf"(?<!semi.)(?<!half.)\b(({words})\w*[ -]{_COMPOUNDS}|{_COMPOUNDS}\w*( \w+)?\W+({words}))"
    for name, words in _FREQUENCIES.items()
}
_COMPOUNDING["continuous"] = (
    r"continuous(?!ly (updat|publish))|\bcont\.? ?comp|\bstetig|kontinuierlich|\(c(c|ont\.?)\)"
)


def is_about_method(line: str) -> bool:
    """Such as "Interpolation: flat forward". It says how the figures were made, and not what they are."""
    return bool(_METHOD.match(plain(line)))


def stated_kind(headers: Iterable[str], titles: Iterable[str] = ()) -> RateKind | None:
    """The headers count together. If they are silent, the first title that speaks counts."""
    kinds = {_kind(text, f"{_FACTOR}|{_PRICE}") for text in headers}
    order: tuple[RateKind, ...] = ("forward", "discount", "zero", "coupon")
    by_titles = (_kind(text, f"{_FACTOR}|^{_PRICE}$") for text in titles)
    return next((kind for kind in order if kind in kinds), None) or next(filter(None, by_titles), None)


@lru_cache(4096)
def _kind(text: str, prices: str) -> RateKind | None:
    """Forward rates "from the zero curve" are forward rates. "Spot and forward rates" says nothing."""
    text = _BESIDE_THE_POINT.sub("", plain(text))
    text = _SOURCE.sub("", text)
    patterns: dict[RateKind, str] = {
        "forward": _FORWARD,
        "discount": prices,
        "zero": _ZERO,
        "coupon": _COUPON,
    }
    parts = [
        next((kind for kind, pattern in patterns.items() if re.search(pattern, part)), None)
        for part in (text, *re.split(r"\b(?:and|und|or|oder|vs|versus)\b|[&/+]", text))
    ]
    if _ADDITION.search(text) and (kind := _kind(_ADDITION.sub("", text), prices)):
        return kind
    return parts[0] if len(set(parts[1:]) - {None}) < 2 else None


def stated_compounding(texts: Iterable[str]) -> str | None:
    """By the first text that names exactly one kind."""
    return next(filter(None, map(_compounding, texts)), None)


@lru_cache(4096)
def _compounding(text: str) -> str | None:
    text = _BESIDE_THE_POINT.sub("", plain(text))
    found = [name for name, pattern in _COMPOUNDING.items() if re.search(pattern, text)]
    return found[0] if len(found) == 1 else None


def look_like_prices(sample: Floats, years: Sequence[float]) -> bool:
    """`sample` has a row of figures for each term.

    Prices are too high for decimal rates, mostly fall with the term, and all imply a plausible rate.
    """
    order = np.argsort(years)
    prices, terms = sample[order], np.array(years)[order, None]
    if np.median(prices[0]) > 30:  # per 100
        prices = prices / 100
    lowest, highest = (np.exp(-rate * terms) for rate in reversed(_PLAUSIBLE_RATES))
    fall = len(prices) == 1 or (prices[-1] < prices[0]).mean() > 0.7
    return bool(
        np.median(prices[0]) > 0.25 and fall and ((lowest <= prices) & (prices <= highest)).mean() > 0.98
    )
