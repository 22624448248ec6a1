"""From a file's bytes to UTF-8 text, or to the reason why it is no table."""

import codecs
import re

import numpy as np

from pensionguard.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_MARKUP = (
    (
        re.compile(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|title|table|h1|div|!--)", re.I),
        "an HTML page",
    ),
    (re.compile(rb"\s*<\?xml"), "XML"),
    (re.compile(rb'\s*(\[\s*)?\{\s*"'), "JSON"),
)
_PROBE = 4096
_UNDEFINED = (0x81, 0x8D, 0x8F, 0x90, 0x9D)  # in Windows-1252


def check_start(start: bytes) -> None:
    """Refuse, on its first bytes alone, a file that is plainly no text table."""
    for signature, kind in _BINARY.items():
        if start.startswith(signature):
            raise _no_table(kind)
    text = start.decode(_marked(start) or "utf-8", errors="replace").removeprefix("\ufeff").encode()
    for pattern, kind in _MARKUP:
        if pattern.match(text):
            raise _no_table(kind)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", text)) > max(len(text) // 50, 1):
        raise _no_table("binary data")


def _no_table(kind: str) -> InputError:
    return InputError.at("file", f"is {kind}, not a table; send CSV, TSV, xlsx or xls")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:_PROBE:2], content[1:_PROBE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text with \\n or \\r\\n between its lines, and the encoding that it had."""
    stated = _marked(content) or encoding
    encoding = stated or "utf-8"
    try:
        if encoding != "utf-8" or not content.isascii():
            content = content.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if stated:
            raise InputError.at(
                "encoding", f"line {line} is not valid {stated}; the file may be damaged"
            ) from None
        content, encoding = _as_western(content, line), "cp1252"
    if re.search(rb"\r(?!\n)", content):
        content = re.sub(rb"\r+\n|\r", b"\n", content)
    if b"\x01" in content or content.endswith(b"\x1a"):  # The latter ends a DOS file.
        content = content.replace(b"\x01", "\ufffd".encode()).removesuffix(b"\x1a")
    return content, encoding


def _as_western(content: bytes, line: int) -> bytes:
    """Windows-1252 is taken only for text that looks it: with accents among plain letters, not in runs."""
    codes = np.frombuffer(content, np.uint8)
    places = np.flatnonzero(codes > 127)
    high, followed = codes[places], np.diff(places) == 1
    lead, following = high[:-1][followed], high[1:][followed]
    if ((lead == 0xC3) & (following < 0xC0) | (lead == 0xE2) & (following <= 0x82)).any():  # as in ä and €
        raise InputError.at(
            "encoding", f"the file is UTF-8 in part, but not in line {line}; save it in one encoding"
        )
    if np.isin(high, _UNDEFINED).any() or (places[3:] - places[:-3] == 3).any():
        message = (
            f"line {line} is not UTF-8, and the file is not Western European; set encoding, as in cp1251"
        )
        raise InputError.at("encoding", message)
    return content.decode("cp1252" if (high < 0xA0).any() else "latin-1").encode()  # The latter is faster.
