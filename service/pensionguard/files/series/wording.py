"""What the words around a series' values mean: a remark, a status, or a currency."""

import re

from pensionguard.files.cells import plain

CURRENCY_OR_ISIN = re.compile(
    r"EUR|(?i:euro)|DEM|DM|USD|US\$|GB[PpX]|(?i:pence)|CHF|JPY|ATS|FRF|ITL|NLG|ESP|BEF|SEK|NOK|DKK|CAD|AUD"
    r"|[€$£]|[A-Z]{2}[A-Z0-9]{9}\d"
)
_SAME_UNIT = {"€": "eur", "euro": "eur", "dm": "dem", "$": "usd", "us$": "usd", "£": "gbp", "pence": "gbx"}
_UNIT_IN_TEXT = re.compile(rf"(?<![^\W\d])(?:{CURRENCY_OR_ISIN.pattern})(?![^\W\d])")
_AMOUNT = re.compile(r"\d[.,]\d\d?\d?\d?(?![.,]?\d)")
_PAYOUT = re.compile(r"distribut|dividend|ausschütt|coupon|kupon|fee|gebühr", re.I)

_STATUS = (
    r"provisional|preliminary|estimated?|revised|restated|corrected|forecast|backtest(ed)?|simulated"
    r"|indicative|vorläufige?|geschätzte?|schätzung|revidierte?|korrigierte?|prognose"
)
_ANY_STATUS = re.compile(rf"{_STATUS}|final|actual|official|live|histor(y|ical)|endgültig|ist")
_CREDIT = re.compile(
    r"[*©]|\(c\)|stand\W+\d|(notes?|source|quelle|hinweis|anmerkung|copyright|printed|gedruckt)\b"
)
_SENTENCE = re.compile(
    r"^\(?\d\) |[a-zäöüß]{4}[.!]$"
    rf"|\b({_STATUS}|is|are|was|were|has|have|from|since|here|after|until|not?|see|new|remarks?|comment"
    r"|changed?|break|holiday|closed|suspended|split|merged|missing|follows?|continue[ds]|distribution"
    r"|ab|seit|bis|hier|ist|sind|wurden?|werden|nicht|keine?|wegen|siehe|geschlossen|ausgesetzt)\b"
    r"|(?i:method|wechsel\b|änderung|umstellung|bruch|feiertag|ausschüttung|bemerkung|achtung|lücke)"
)


def is_credit(cell: str) -> bool:
    """A source, a copyright, a footnote or the like, as at the foot of each page of a report."""
    return bool(_CREDIT.match(plain(cell)))


def is_status(cell: str) -> bool:
    return bool(_ANY_STATUS.fullmatch(plain(cell)))


def reads_as_remark(text: str) -> bool:
    """Whether it is a sentence or a status, and not a name. In a name, each word begins with a capital."""
    first, _, rest = text.lstrip("#( ").partition(" ")
    is_name = rest.istitle() and not text.isupper() and first.lower() == "new"
    words = text.lower() if text.isupper() else f"{first.lower()} {rest}".strip()
    return not is_name and bool(_SENTENCE.search(words) or _SENTENCE.match(text))


def same_label(cell: str) -> str:
    """One spelling for all that mean the same, such as EUR and €. But GBp means pence, and GBP pounds."""
    name = "gbx" if cell == "GBp" else plain(cell).rstrip("* ")
    return _SAME_UNIT.get(name, name)


def units_in(text: str) -> set[str]:
    """The currencies and ISINs that a text names. That of a payout says nothing about the series."""
    if _PAYOUT.search(text) and _AMOUNT.search(text):
        return set()
    return {same_label(each) for each in _UNIT_IN_TEXT.findall(text)}
