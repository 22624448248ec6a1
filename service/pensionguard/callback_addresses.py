"""Where a callback may go. The parser here is that of the sender, so both read an address alike."""

import re
from collections.abc import Sequence

import httpx

# Servers disagree on these: some take them for a way out of the listed path.
_UNCLEAR_PATH = re.compile(r"/(\.|%2e){1,2}($|[/;%])|%(2f|5c|25|00)", re.IGNORECASE)


def parse_address(text: str) -> httpx.URL:
    """Raises `ValueError`, with a message that does not quote the address."""
    if not re.fullmatch(r"(?i:https?)://[!-~]+", text) or re.search(r"[\\#]", text):
        raise ValueError("must be an http or https address in ASCII, without spaces, \\ or #")
    try:
        address = httpx.URL(text)
        is_whole = address.host and (address.port is None or 0 < address.port < 2**16)
    except (httpx.InvalidURL, UnicodeError):
        is_whole = False
    if not is_whole:
        raise ValueError("must have a valid host and port")
    if address.userinfo:
        raise ValueError("must hold no user name or password")
    if _UNCLEAR_PATH.search(text.partition("?")[0]):
        raise ValueError(
            "must have a plain path, without . or .. as a step, and without an encoded /, \\ or %"
        )
    return address


def allowed_address(text: str, listed: Sequence[httpx.URL]) -> httpx.URL:
    """Raises `ValueError` unless it has a listed one's scheme, host and port, and its path or one below."""
    if not listed:
        raise ValueError(
            "cannot be used: callbacks are off until the operator sets PENSIONGUARD_CALLBACK_URLS"
        )
    address = parse_address(text)
    if not any(_folder(address).startswith(_folder(each)) for each in listed):
        raise ValueError("must lie under an address that the operator lists in PENSIONGUARD_CALLBACK_URLS")
    return address


def _folder(address: httpx.URL) -> str:
    port = address.port or {"http": 80, "https": 443}[address.scheme]
    return f"{address.scheme}://{address.host}:{port}{address.path.rstrip('/')}/"
