"""From a file's bytes to UTF-8 text, or to the reason why it is no table."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np

from pensionguard.cancelling import check_cancelled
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
    b"\x1f\x8b": "an archive within an archive",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_MARKUP = (
    (
        re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|title|table|h1|div|!--)", re.I),
        "an HTML page",
    ),
    (re.compile(r"\s*<\?xml"), "XML"),
    (re.compile(r'\s*(\[\s*)?\{\s*"'), "JSON"),
)
_PROBE = 4096
_PIECE = 2**21  # Larger pieces are slower: each takes fresh memory from the system.
_LONGEST_LINE = 2**27
_UNDEFINED = (0x81, 0x8D, 0x8F, 0x90, 0x9D)  # in Windows-1252


class Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


Opener = Callable[[], AbstractContextManager[Stream]]
"""Opens a file, or the member of an archive, at its first byte."""


def first_words(opener: Opener) -> str:
    """The start of a text file. A file that is plainly something else is refused."""
    with opener() as file:
        start = file.read(_PROBE)
    for signature, kind in _BINARY.items():
        if start.startswith(signature):
            raise no_table(kind)
    text = start.decode(_marked(start) or "utf-8", errors="replace").lstrip("\ufeff")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > max(len(text) // 50, 1):
        raise no_table("binary data")
    return text


def refuse_markup(start: str) -> None:
    for pattern, kind in _MARKUP:
        if pattern.match(start):
            raise no_table(kind)


def no_table(kind: str) -> InputError:
    return InputError.at("file", f"is {kind}, not a table; send CSV, TSV, xlsx, xls, ods or Parquet")


class Text:
    """A text file, read piece by piece so that memory does not grow with it.

    The constructor goes through the whole file once: it settles the encoding and counts the lines.
    """

    def __init__(self, opener: Opener, encoding: str | None) -> None:
        self._opener = opener
        with opener() as file:
            stated = _marked(file.read(_PROBE)) or encoding
        self.encoding = stated or "utf-8"
        self.lines = 1
        if self._count_lines():
            return
        if stated:
            message = f"line {self.lines} is not valid {stated}; the file may be damaged"
            raise InputError.at("encoding", message)
        for block in self._blocks():
            if not block.isascii():
                _check_western(block, self.lines)
        self.encoding = "cp1252"
        self._count_lines()

    def _count_lines(self) -> bool:
        """False if the encoding does not fit. Then the count stops at the line that shows it."""
        self.lines = 1
        try:
            for piece in self.pieces():
                self.lines += count_lines(piece)
        except UnicodeError as error:
            self.lines += getattr(error, "object", b"").count(b"\n", 0, getattr(error, "start", 0))
            return False
        return True

    def _blocks(self) -> Iterator[bytes]:
        with self._opener() as file:
            while block := file.read(_PIECE):
                check_cancelled()
                yield block

    def _as_utf8(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        keeps_ascii = self.encoding in ("utf-8", "cp1252")
        for number, block in enumerate(self._blocks()):
            if keeps_ascii and block.isascii() and not decoder.getstate()[0]:
                yield block
            else:
                text = decoder.decode(block)
                yield (text if number else text.lstrip("\ufeff")).encode()
        decoder.decode(b"", final=True)

    def pieces(self) -> Iterator[bytes]:
        """Whole lines in UTF-8, with \\n or \\r\\n between them."""
        rest = b""
        for block in self._as_utf8():
            end = block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1
            if end:
                yield _tidied(b"".join((rest, memoryview(block)[:end])))
            rest = block[end:] if end else rest + block
            if len(rest) > _LONGEST_LINE:
                raise InputError.at("file", f"has a line of over {_LONGEST_LINE:,} bytes")
        if rest := rest.removesuffix(b"\x1a"):  # That byte ends a DOS file.
            yield _tidied(rest)


def count_lines(piece: bytes) -> int:
    """The number of line ends. NumPy counts them several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))


def _has_lone_cr(lines: bytes) -> bool:
    codes = np.frombuffer(lines, np.uint8)
    return lines.endswith(b"\r") or bool(((codes[:-1] == ord("\r")) > (codes[1:] == ord("\n"))).any())


def _tidied(lines: bytes) -> bytes:
    if b"\r" in lines and _has_lone_cr(lines):
        lines = re.sub(rb"(?<!\r)\r++\n|\r", b"\n", lines)
    # In a cell, this byte would stand for `TYPED`.
    return lines.replace(b"\x01", "\ufffd".encode()) if b"\x01" in lines else lines


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:_PROBE:2], content[1:_PROBE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _check_western(content: bytes, line: int) -> None:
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
