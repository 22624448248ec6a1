"""The files that a request names."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from pensionguard.errors import Fault, InputError, NotFoundError
from pensionguard.files.opening import is_packed
from pensionguard.runtime import work_costs
from pensionguard.runtime.declaration import EXAMPLES
from pensionguard.schemas.common import Schema
from pensionguard.schemas.limits import Limits, beyond
from pensionguard.stored_file import StoredFile


@cache
def built_in_files() -> dict[str, StoredFile]:
    """The synthetic files that the examples use. Every user has them, under ids that never change."""
    paths = sorted((EXAMPLES / "files").glob("example-*"))
    return {path.stem: StoredFile.at(path, path.stem, path.name) for path in paths}


def seconds_to_parse(file: StoredFile) -> float:
    return file.size * (work_costs.PACKED_BYTE if is_packed(file.path) else work_costs.TEXT_BYTE)


def check_quick_to_preview(file: StoredFile, limits: Limits) -> None:
    if (seconds := seconds_to_parse(file)) > limits.max_direct_seconds:
        limit = beyond(limits, "max_direct_seconds")
        message = f"takes about {seconds:,.0f} seconds to preview, which is {limit}; a job can still read it"
        raise InputError.at("file", message)


def files_of(request: Schema, find: Callable[[str], StoredFile]) -> dict[str, StoredFile]:
    found: dict[str, StoredFile] = {}
    for field, file_id in request.file_ids():
        try:
            found[file_id] = found.get(file_id) or built_in_files().get(file_id) or find(file_id)
        except NotFoundError:
            fault = Fault(field, "is not the id of a file; upload one to /v1/files", file_id[:200])
            raise NotFoundError(str(fault), (fault,)) from None
        except (OSError, ValueError) as error:
            raise InputError.at(
                field, f"cannot be opened: {getattr(error, 'strerror', error)}", file_id
            ) from None
    return found


def local_file(path: str) -> StoredFile:
    """Without a server, a file's path is its id."""
    return StoredFile.at(Path(path), path, Path(path).name)


def local_place(folder: Path) -> Callable[[str], tuple[str, Path]]:
    """Places new files in a folder, under their own names, and never over an old one."""

    def place(name: str) -> tuple[str, Path]:
        path, number = folder / name, 1
        while path.exists():
            path = (folder / name).with_stem(f"{Path(name).stem}-{(number := number + 1)}")
        return str(path), path

    return place
