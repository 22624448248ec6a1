"""Any bytes give a table or a refusal, in bounded time and memory. FUZZ_ROUNDS sets how many are tried."""

import datetime
import os
import random
import re
import struct
import time
import tracemalloc
from contextlib import suppress

import pytest

from pensionguard.cancelling import cancelled_when
from pensionguard.errors import InputError
from pensionguard.files.grid import Grid
from pensionguard.files.opening import open_table
from pensionguard.schemas.limits import Limits
from pensionguard.schemas.series import TableSource
from tests.files.saving import (
    FORMATS,
    Styled,
    Uncalculated,
    as_ods,
    as_xls,
    as_xlsx,
    as_xml,
    rewritten,
    unzipped,
    zipped,
)

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 100))
ROWS = [["Date", "Close", "Note"]] + [
    [datetime.date(2024, month, 28), Styled(month + 0.5, form), note]
    for month, (form, note) in enumerate(
        zip(FORMATS, ["#N/A", "S&P", Uncalculated(), None, 5], strict=False), 1
    )
]
NUMBERS = [b"0", b"-1", b"", b"255", b"16385", b"1048577", b"2147483648", b"9" * 30, b"1e999", b"nan"]
WORDS = [0, 1, 2, -1, -2, 255, 4095, 65535, 2**31 - 1]


def with_changed_markup(content, draw):
    """A number becomes an extreme one, or a tag or an attribute is lost, repeated or moved."""
    for _ in range(draw.randint(1, 3)):
        pattern = draw.choice(
            [rb"(?<=[\">A-Z])\d+", rb"<[^<>]*>", rb' [\w:-]+="[^"]*"', rb"<([\w:]+)[^<>]*>[^<]*</\1>"]
        )
        if found := list(re.finditer(pattern, content)):
            old = draw.choice(found)
            new = draw.choice(NUMBERS if old[0].isdigit() else [b"", old[0] * 2, draw.choice(found)[0]])
            content = content[: old.start()] + new + content[old.end() :]
    return content


def with_changed_bytes(content, draw):
    changed, filled = (
        bytearray(content),
        [at for at in range(0, len(content) - 4, 2) if content[at] not in (0, 255)],
    )
    for _ in range(draw.randint(1, 4)):
        at, size = draw.choice(filled), draw.choice([1, 2, 4])
        changed[at : at + size] = struct.pack("<i", draw.choice([*WORDS, draw.randrange(256)]))[:size]
    return bytes(changed)


def damaged(content, draw):
    if content.startswith(b"<"):
        return with_changed_markup(content, draw)
    if not content.startswith(b"PK") or draw.random() < 0.1:
        return with_changed_bytes(content, draw)
    members = unzipped(content)
    name = draw.choice(
        [name for name in members if re.search("sheet|book|content|styles|Strings|rels", name)]
    )
    return zipped(**members | {name: with_changed_markup(members[name], draw)})


def is_read(path, content):
    """The bounds are a hundred times what a sound file of this size needs, and count this process alone."""
    path.write_bytes(content)
    tracemalloc.start()
    deadline = time.process_time() + 20
    try:
        with cancelled_when(lambda: time.process_time() > deadline), suppress(InputError):
            table = open_table(path, TableSource(), Limits(), lambda each: bool(each.head))
            return len(Grid.of(table).is_number) > 0
        return False
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2e8


@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods, as_xml])
def test_a_damaged_workbook_is_read_or_refused(tmp_path, save):
    content = save(ROWS)
    read = sum(is_read(tmp_path / "file", damaged(content, random.Random(seed))) for seed in range(ROUNDS))
    assert ROUNDS / 10 < read < ROUNDS


def test_a_container_whose_sectors_or_entries_form_a_loop(tmp_path):
    content = as_xls(ROWS)
    table = 512 * (1 + struct.unpack_from("<i", content, 76)[0])
    entry = content.index("Workbook".encode("utf-16-le"))
    for at, word in ((table + 4, 0), (entry + 68, 1), (entry + 72, 1), (entry + 120, 2**31 - 1)):
        is_read(tmp_path / "file", content[:at] + struct.pack("<i", word) + content[at + 4 :])


@pytest.mark.parametrize(
    ("markup", "is_sound"),
    [("<a/>" * 10**5, True), ("<a>" * 10**5, False), ("<row>" + "<a/>" * 6 * 10**5 + "</row>", False)],
    ids=["long", "deep", "wide"],
)
def test_markup_that_packs_well_does_not_fill_the_memory(tmp_path, markup, is_sound):
    content = rewritten(as_xlsx(ROWS), ("</sheetData>", f"{markup}</sheetData>"))
    assert is_read(tmp_path / "file", content) == is_sound
