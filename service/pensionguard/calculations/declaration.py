"""What it takes to declare a calculation. Its route, its job kind and its command all follow from that."""

import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

import pensionguard
from pensionguard.errors import InputError, disk_space_checked
from pensionguard.schemas.common import Figures, Meta, Reply, Schema
from pensionguard.schemas.limits import Limits, beyond
from pensionguard.stored_file import StoredFile

Arrays = dict[str, NDArray[Any]]
"""Work in progress. It is plain data, so that a checkpoint needs no pickle."""

Request = TypeVar("Request", bound=Schema)
Accumulator = TypeVar("Accumulator")
Row = TypeVar("Row", bound=Figures)

_PACKAGE = Path(pensionguard.__file__).parent
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "example_files", _PACKAGE.parents[1] / "examples"
EXAMPLES = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT


def _ignore(_progress: float) -> None:
    pass


@dataclass(frozen=True)
class Context:
    """What a calculation may use beside its request."""

    limits: Limits = field(default_factory=Limits)
    files: Mapping[str, StoredFile] = field(default_factory=dict)
    """Those that the request names."""
    place_file: Callable[[str], tuple[str, Path]] | None = None
    """Gives the id and the path for a new file of this name."""
    report: Callable[[float], None] = _ignore
    """Takes a long step's progress from 0 to 1. It raises an exception once the work is cancelled."""


class Calculation(ABC, Generic[Request]):
    """One request on its way to a reply. The docstring of a subclass describes its route.

    The constructor is quick, and refuses what the schema alone cannot. Then `prepare` runs, every chunk
    runs and is merged in order, and `finish` makes the reply. Each step may run in another process.
    """

    kind: ClassVar[str]
    route: ClassVar[str]
    request_type: ClassVar[type[Schema]]
    reply_type: ClassVar[type[Reply[Any]]]

    def __init__(self, request: Request, context: Context) -> None:
        self.request, self.context = request, context
        self.warnings: list[str] = []
        self.created: list[StoredFile] = []

    @classmethod
    def description(cls) -> tuple[str, str]:
        """A summary, and the rest."""
        summary, _, rest = inspect.cleandoc(cls.__doc__ or "").partition("\n\n")
        return summary.removesuffix("."), rest

    @classmethod
    def examples(cls) -> dict[str, Any]:
        """The requests in `KIND.json` and `KIND-*.json`, by name."""
        paths = [EXAMPLES / f"{cls.kind}.json", *sorted(EXAMPLES.glob(f"{cls.kind}-*.json"))]
        return {path.stem: json.loads(path.read_bytes()) for path in paths}

    @property
    @abstractmethod
    def seconds(self) -> float:
        """An estimate of all the work on one core. It depends on the request alone, not on the machine."""

    @property
    def chunks(self) -> int:
        return 0

    @property
    def seconds_to_prepare(self) -> float:
        """The part of `seconds` that `prepare` takes. At 0 it is skipped."""
        return 0.0

    def prepare(self) -> Arrays:
        """Work out what all the chunks need."""
        return {}

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        return {}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        return {}

    @abstractmethod
    def finish(self, prepared: Arrays, merged: Arrays) -> Reply[Request]: ...

    def meta(self) -> Meta[Request]:
        cautions = [path + caution for path, part in self.request.parts() for caution in part.cautions()]
        meta_type: Any = self.reply_type.model_fields["meta"].annotation
        meta: Meta[Request] = meta_type(
            version=pensionguard.__version__,
            input=self.request,
            files={file_id: file.sha256 for file_id, file in self.context.files.items()},
            warnings=list(dict.fromkeys(cautions + self.warnings)),
        )
        return meta

    def store_file(self, name: str, write: Callable[[Path], None]) -> str:
        """Make a file a part of the result, and return its id."""
        assert self.context.place_file is not None
        file_id, path = self.context.place_file(name)
        try:
            with disk_space_checked():
                write(path)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        self.created.append(StoredFile.at(path, file_id, name))
        return file_id

    def check_reply_size(self, figures: int, fields: str) -> None:
        if figures > self.context.limits.max_reply_figures:
            limit = beyond(self.context.limits, "max_reply_figures")
            raise InputError.at(fields, f"make a reply of {figures:,} figures, which is {limit}")


def unpacked(accumulator: type[Accumulator], arrays: Arrays) -> Accumulator:
    """A dataclass of arrays, from among others: the reverse of `vars`."""
    return accumulator(**{name: arrays[name] for name in inspect.get_annotations(accumulator)})


def rows_of(row_type: type[Row], **columns: NDArray[Any] | list[Any]) -> list[Row]:
    """Rows from columns of equal length. NaN in an array becomes null."""
    lists = [
        np.where(np.isnan(column), np.array(None), column).tolist()
        if isinstance(column, np.ndarray)
        else column
        for column in columns.values()
    ]
    return [row_type(**dict(zip(columns, row, strict=True))) for row in zip(*lists, strict=True)]


@contextmanager
def within_range() -> Iterator[None]:
    """Refuse a request whose figures a double cannot hold, rather than reply with infinity or NaN."""
    try:
        yield
    except (OverflowError, ValidationError) as error:
        if isinstance(error, ValidationError) and any(e["type"] != "finite_number" for e in error.errors()):
            raise
        raise InputError(
            "The figures grow beyond the range of numbers. Lower the returns, the volatilities or the term."
        ) from error
