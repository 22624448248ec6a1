"""What a cell's number format says about its number: that it is a date, in percent, or in a currency."""

import re
from functools import lru_cache

DATE = "date"
PERCENT = "hundredths"
"""The cell holds 0.04 and shows 4%."""

Look = str | None
"""`DATE`, `PERCENT`, a sign that is only written after the number ("%", " €"), or None for a plain number."""

BUILT_IN: dict[int, Look] = dict.fromkeys([*range(14, 23), *range(27, 37), 45, 47, *range(50, 59)], DATE)
BUILT_IN |= dict.fromkeys([9, 10, 67, 68], PERCENT)
"""The formats that Excel knows by number. Those for money name no currency: they show the local one."""

_LONGEST = 255  # Excel's limit for a format.
_PART = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<sign>[^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].', re.S
)
_GENERAL = re.compile("general|standard", re.I)
_DIGITS = re.compile(r"#|^0")  # A format for numbers, whatever letters follow.
_CODES = (
    "EUR|USD|CHF|GBP|JPY|DEM|DM|ATS|FRF|ITL|NLG|ESP|BEF|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|HRK|TRY|RUB|UAH"
    "|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|ILS|ZAR|BRL|MXN"
)
_CURRENCY = re.compile(
    rf"(?:US|[ACR]|HK)?\$|[¢-¥₠-₿]|(?<![^\W\d])(?i:{_CODES}|euro|s?fr|kr|zł|kč|ft|lei)(?![^\W\d])"
)


@lru_cache(1024)
def look_of(code: str) -> Look:
    """For a format as Excel writes it, such as `#,##0.00 [$€-407]`. Its part for positive numbers counts."""
    code = code[:_LONGEST]
    end = _PART.sub(lambda part: " " * len(part[0]), code).find(";")
    code = code if end < 0 else code[:end]
    symbols = _GENERAL.sub("0", _PART.sub("", code))
    if re.search("[dmyhs]", symbols, re.I) and not _DIGITS.search(symbols):
        return DATE
    if "%" in symbols:
        return PERCENT
    if sign := next(filter(None, (part["sign"] for part in _PART.finditer(code))), "").strip():
        return "%" if sign == "%" else f" {sign}"
    return sign_in(_PART.sub(lambda part: part["quoted"] or part["escaped"] or "", code))


def sign_in(text: str) -> Look:
    """The percent or currency sign in the text that stands around a number."""
    if "%" in text:
        return "%"
    return f" {match[0]}" if (match := _CURRENCY.search(text[:_LONGEST])) else None
