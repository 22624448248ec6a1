"""Digests of the package's code. Whatever outlives a process, and depends on that code, is keyed by one."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def fingerprint(*subpackages: str) -> str:
    """Changes with any source file of the subpackages, and with the numerical libraries."""
    digest = hashlib.sha256(f"{version('numpy')} {version('numba')}".encode())
    for name in subpackages:
        for source in sorted((Path(__file__).parent / name).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def engine_version() -> str:
    """Two processes with the same engine version compute the same chunks."""
    return fingerprint("core", "schemas", "calculations")
