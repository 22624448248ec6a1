"""Python's `re` holds the interpreter's lock, so one pattern that backtracks would freeze the whole service."""

import ast
import importlib
import itertools
import re
import signal
from pathlib import Path

import pytest

import pensionguard
from pensionguard.files.publishers import PUBLISHERS
from tests.asking import calculate, refusal

PACKAGE = Path(pensionguard.__file__).parent
PIECES = ["", "1", "a", "y", " ", ".", ",", "-", "(", '"']
REPEATS = {"".join(each) for each in itertools.product(PIECES, repeat=3)} | {"<!--a-->\n", "<?a?>\n"}


def patterns():
    """Those that a module compiles, those that it writes out in a call, and the publishers'."""
    found = {text for each in PUBLISHERS for text in vars(each).values() if isinstance(text, str)}
    for path in PACKAGE.rglob("*.py"):
        if "import re\n" in (source := path.read_text()):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
            found |= {
                each for each in vars(importlib.import_module(name)).values() if isinstance(each, re.Pattern)
            }
            calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call) and node.args)
            firsts = (call.args[0] for call in calls if ast.unparse(call.func).startswith("re."))
            found |= {first.value for first in firsts if isinstance(first, ast.Constant)}
    return list(map(re.compile, found))


def explodes(pattern):
    """Forty repeats take microseconds, or else years."""

    def give_up(*_):
        raise TimeoutError

    earlier = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, 1)
    try:
        for text in (f"{repeat * 40}\x02!" for repeat in REPEATS):
            pattern.fullmatch(text if isinstance(pattern.pattern, str) else text.encode())
        return False
    except TimeoutError:
        return True
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)


def test_no_pattern_takes_exponential_time():
    every, bait = patterns(), re.compile(r"(\d+,?)+x")
    assert len(every) > 100
    assert list(filter(explodes, [*every, bait])) == [bait]


@pytest.mark.parametrize(
    "content",
    [
        "<!-- a -->\n" * 60,
        "Date,Close\r2024-01,5" + "\r" * 900_000,
        f"Date,Close,{'(' * 130_000}\n2024-01,5,4",
    ],
    ids=["comments", "returns", "brackets"],
)
def test_a_long_run_of_one_sign_does_not_stall_a_reader(tmp_path, content):
    (path := tmp_path / "file").write_text(content, newline="")
    if content.startswith("<"):
        assert "HTML" in refusal("series", {"file": str(path)})
    else:
        assert calculate("series", {"file": str(path)})["values"] == [5]
