"""Checkpoints as NumPy archives: plain arrays, and never a pickle."""

import io
import zipfile
from typing import Any

import numpy as np

from pensionguard.calculations.running import Checkpoint
from pensionguard.fingerprint import engine_version


def encode(state: Checkpoint) -> bytes:
    arrays: dict[str, Any] = {"engine": engine_version(), "chunks_done": state.chunks_done}
    arrays |= {f"prepared.{name}": array for name, array in (state.prepared or {}).items()}
    arrays |= {f"merged.{name}": array for name, array in state.merged.items()}
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **arrays)
    return archive.getvalue()


def decode(content: bytes | None) -> Checkpoint:
    """A job starts afresh if another engine wrote its checkpoint, so that no result mixes two of them."""
    try:
        arrays = dict(np.load(io.BytesIO(content or b""), allow_pickle=False))
    except (EOFError, ValueError, zipfile.BadZipFile):
        return Checkpoint()
    if str(arrays.get("engine")) != engine_version():
        return Checkpoint()
    prepared, merged = (
        {name.removeprefix(part): array for name, array in arrays.items() if name.startswith(part)}
        for part in ("prepared.", "merged.")
    )
    return Checkpoint(prepared, merged, int(arrays["chunks_done"]))
