"""Writes an upload to disk as it arrives, from a raw body or from a form's one file."""

import hashlib
import re
from pathlib import Path

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from pensionguard.errors import InputError
from pensionguard.stored_file import StoredFile

_LONGEST_HEADERS = 16_384
_NO_FORM = "The body is cut off, or is not the multipart form that its Content-Type announces."


class Upload:
    def __init__(self, file_id: str, path: Path, content_type: str) -> None:
        self._id, self._path, self._digest = file_id, path, hashlib.sha256()
        self._name: str | None = None
        self._header, self._in_file, self._complete = b"", False, True
        self._form = None
        kind, options = parse_options_header(content_type)
        if kind == b"multipart/form-data":
            if not 0 < len(boundary := options.get(b"boundary", b"")) <= 200:
                raise InputError("The form's Content-Type has no usable boundary.")
            self._complete = False
            self._form = MultipartParser(
                boundary,
                {
                    "on_header_value": self._on_header_value,
                    "on_header_end": self._on_header_end,
                    "on_part_data": self._on_part_data,
                    "on_part_end": lambda: setattr(self, "_in_file", False),
                    "on_end": lambda: setattr(self, "_complete", True),
                },
            )
        self._file = path.open("xb", buffering=0)

    def take(self, piece: bytes) -> None:
        try:
            self._form.write(piece) if self._form else self._write(piece)
        except FormParserError:
            raise InputError(_NO_FORM) from None

    def finish(self, name: str | None) -> StoredFile:
        if not self._complete:
            raise InputError(_NO_FORM)
        if self._form and self._name is None:
            raise InputError("The form holds no file. With curl, write -F file=@PATH.")
        size = self._file.tell()
        self._file.close()
        label = re.sub(r"[\x00-\x1f\x7f]", "", name or self._name or "")[:255] or "upload"
        return StoredFile(self._id, label, self._path, size, self._digest.hexdigest())

    def discard(self) -> None:
        self._file.close()
        self._path.unlink(missing_ok=True)

    def _write(self, piece: bytes) -> None:
        self._digest.update(piece)
        while piece:
            piece = piece[self._file.write(piece) :]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header = (self._header + data[start:end])[:_LONGEST_HEADERS]

    def _on_header_end(self) -> None:
        kind, options = parse_options_header(self._header)
        self._header = b""
        if kind == b"form-data" and (b"filename" in options or options.get(b"name") == b"file"):
            if self._name is not None:
                raise InputError("The form holds several files. Send one at a time.")
            self._name, self._in_file = options.get(b"filename", b"").decode(errors="replace"), True

    def _on_part_data(self, data: bytes, start: int, end: int) -> None:
        if self._in_file:
            self._write(data[start:end])
