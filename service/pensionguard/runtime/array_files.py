"""Writes and reads NumPy's files, from any thread.

NumPy reads a file's header with `ast`. Before Python 3.11.8, two threads that do so at once may fail with a
SystemError (CPython's issue 106905). So they take turns.
"""

import io
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TURN = threading.Lock()


def save_array(path: Path, array: NDArray[Any]) -> None:
    """On a full disk, `np.save` would raise an error without its cause, or silently cut the file short."""
    array = np.require(array, requirements="C")
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.reshape(-1).view(np.uint8).data)


def mapped_array(path: Path) -> NDArray[Any]:
    """The array in a `.npy` file. It is read from disk as it is used, and a change to it stays in memory."""
    # Copy-on-write ("c") and not read-only: numba would compile each kernel again for read-only arrays.
    with _TURN:
        array: NDArray[Any] = np.load(path, mmap_mode="c", allow_pickle=False)
    return array


def archived_arrays(content: bytes) -> dict[str, NDArray[Any]]:
    """Those that `np.savez` wrote."""
    with _TURN:
        return dict(np.load(io.BytesIO(content), allow_pickle=False))
