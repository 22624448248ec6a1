"""Digests of the package's code.

Checkpoints, parsed files and compiled kernels outlive a process. Each is stored with the digest of the code
that made it, so that other code never uses it.
"""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parent


@cache
def engine_version() -> str:
    """Two processes with the same engine version compute the same chunks."""
    parts = ("core", "files", "schemas", "runtime", "calculations")
    return _digest(source for part in parts for source in (_PACKAGE / part).rglob("*.py"))


@cache
def module_version(name: str) -> str:
    """Changes with the module, and with each module of the package that it imports, however indirectly."""
    return _digest(_sources(name) | {_PACKAGE / "compiler.py"})


@cache
def _sources(name: str) -> frozenset[Path]:
    source = _PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")
    if not (name.startswith("pensionguard.") and source.is_file()):
        return frozenset()
    imports = [node for node in ast.parse(source.read_bytes()).body if isinstance(node, ast.ImportFrom)]
    names = [
        f"{n.module}{member}" for n in imports for member in ("", *(f".{each.name}" for each in n.names))
    ]
    return frozenset({source}.union(*map(_sources, names)))


@cache
def _libraries() -> bytes:
    return f"{version('numpy')} {version('numba')}".encode()


def _digest(sources: Iterable[Path]) -> str:
    digest = hashlib.sha256(_libraries())
    for source in sorted(sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
