"""Checkpoints as NumPy archives: plain arrays, and never a pickle."""

import io
import json
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pensionguard.fingerprint import engine_version
from pensionguard.runtime.array_files import archived_arrays
from pensionguard.runtime.running import Checkpoint
from pensionguard.runtime.work_folder import WorkFolder
from pensionguard.schemas.common import Source


def encode(state: Checkpoint, folder: WorkFolder) -> bytes:
    facts = {
        "chunks_done": state.chunks_done,
        "warnings": state.warnings,
        "sources": {field: source.model_dump() for field, source in state.sources.items()},
        "rounds_ended": state.rounds_ended,
        "work_folder": folder.path.name if folder.path.exists() else None,
    }
    arrays: dict[str, Any] = {"engine": engine_version(), "facts": json.dumps(facts)}
    arrays |= {f"prepared.{name}": array for name, array in (state.prepared or {}).items()}
    arrays |= {f"merged.{name}": array for name, array in state.merged.items()}
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **arrays)
    return archive.getvalue()


def decode(content: bytes | None, job_folder: Path) -> tuple[Checkpoint, WorkFolder]:
    """Where a job goes on, and the work folder that belongs to that state.

    The job starts afresh if other code wrote the checkpoint, so that no result mixes two versions. It also
    does if its work folder is gone, as after a restore from a backup. Each fresh start has a new folder.
    """
    new_folder = WorkFolder(job_folder / uuid.uuid4().hex)
    try:
        arrays = archived_arrays(content or b"")
    except (EOFError, ValueError, zipfile.BadZipFile):
        return Checkpoint(), new_folder
    if str(arrays.get("engine")) != engine_version():
        return Checkpoint(), new_folder
    facts = json.loads(str(arrays["facts"]))
    prepared, merged = (
        {name.removeprefix(part): array for name, array in arrays.items() if name.startswith(part)}
        for part in ("prepared.", "merged.")
    )
    sources = {field: Source(**source) for field, source in facts["sources"].items()}
    state = Checkpoint(
        prepared, merged, facts["chunks_done"], tuple(facts["warnings"]), facts["rounds_ended"], sources
    )
    if facts["work_folder"] is None:
        return state, new_folder
    folder = WorkFolder(job_folder / facts["work_folder"])
    return (state, folder) if folder.path.is_dir() else (Checkpoint(), new_folder)
