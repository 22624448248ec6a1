"""What it takes to declare a calculation. Its route, its job kind and its command all follow from that."""

import inspect
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, ClassVar, Generic, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

import pensionguard
from pensionguard.errors import InputError, disk_space_checked
from pensionguard.runtime.context import Context as Context
from pensionguard.schemas.common import Figures, Meta, Reply, Schema
from pensionguard.schemas.limits import beyond
from pensionguard.stored_file import StoredFile

Arrays = dict[str, NDArray[Any]]
"""Work in progress. It is plain data, so that a checkpoint needs no pickle."""

Request = TypeVar("Request", bound=Schema)
Accumulator = TypeVar("Accumulator")
Row = TypeVar("Row", bound=Figures)

_PACKAGE = Path(pensionguard.__file__).parent
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "example_files", _PACKAGE.parents[1] / "examples"
EXAMPLES = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT


class Calculation(ABC, Generic[Request]):
    """One request on its way to a reply. The docstring of a subclass describes its route.

    These are its steps:

    1. The constructor refuses what the schema alone cannot. It must be quick and parse no file, because it
       runs at submission and again in each worker.
    2. `prepare` does the work that all the chunks need, such as parsing a file.
    3. A round: `chunks` says how many there are, they run in parallel, and `merge` joins them in order.
    4. `next_round` either starts another round or ends the rounds.
    5. `finish` makes the reply.

    Each step may run in another process, so steps pass their results on as arrays, never through `self`.
    `chunks`, `merge` and `round_span` run in the service's own process: keep them quick, and free of files.
    """

    kind: ClassVar[str]
    route: ClassVar[str]
    request_type: ClassVar[type[Schema]]
    reply_type: ClassVar[type[Reply[Any]]]
    warm_up: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The examples that a starting service runs to compile the kernels, with changes that keep them small."""

    def __init__(self, request: Request, context: Context) -> None:
        self.request, self.context = request, context
        self.warnings: list[str] = []
        """Any step but a chunk may add to them."""
        self.created: list[StoredFile] = []
        self.most_seconds = math.inf
        """Of work that a direct request may take. A calculation that can stop between rounds heeds it."""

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

    def seconds_once_prepared(self, prepared: Arrays) -> float:
        """A better `seconds`, where the work depends on what a file holds. It can refuse a direct request."""
        return self.seconds

    @property
    def seconds_to_prepare(self) -> float:
        """The part of `seconds` that `prepare` takes."""
        return 0.0

    @property
    def seconds_to_finish(self) -> float:
        """The part of `seconds` that `finish` takes."""
        return 0.0 if self.defines("run_chunk") else self.seconds - self.seconds_to_prepare

    @classmethod
    def defines(cls, step: str) -> bool:
        """Whether the calculation has its own method for this step."""
        return getattr(cls, step) is not getattr(Calculation, step)

    def prepare(self) -> Arrays:
        """What the chunks of the first round need. It travels with each of them, so keep it small."""
        return {}

    def chunks(self, prepared: Arrays) -> int:
        """The number of chunks in this round. It must not depend on the machine."""
        return 0

    def run_chunk(self, number: int, prepared: Arrays) -> Arrays:
        return {}

    def merge(self, first: Arrays, second: Arrays) -> Arrays:
        """It may update `first` in place, and return it."""
        return {}

    def next_round(self, prepared: Arrays, merged: Arrays) -> Arrays | None:
        """The `prepared` of another round, or None after the last. It must hold all that later steps need."""
        return None

    def round_span(self, prepared: Arrays) -> tuple[float, float]:
        """The share of all the rounds' work that is done before this round, and after it. A guess will do."""
        return 0.0, 1.0

    @abstractmethod
    def finish(self, prepared: Arrays, merged: Arrays) -> Reply[Request]:
        """Make the reply from the last round."""

    def meta(self) -> Meta[Request]:
        cautions = [path + caution for path, part in self.request.parts() for caution in part.cautions()]
        meta_type: Any = self.reply_type.model_fields["meta"].annotation
        meta: Meta[Request] = meta_type(
            version=pensionguard.__version__,
            input=self.request,
            files={file_id: file.sha256 for file_id, file in self.context.files.items()},
            file_names=self.context.file_names,
            warnings=list(dict.fromkeys([*cautions, *self.warnings, *self.request.doubtful_defaults()])),
            sources=dict(sorted(self.context.sources.items())),
        )
        return meta

    def store_file(self, name: str, write: Callable[[Path], None]) -> str:
        """Make a file a part of the result, and return its id. Only `finish` may do so."""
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


def packed(accumulator: Any) -> Arrays:
    """A dataclass of arrays, and of further such dataclasses. No two of all their arrays may share a name."""
    arrays: Arrays = {}
    for name, part in vars(accumulator).items():
        if part is not None:
            arrays = dict(**arrays, **(packed(part) if is_dataclass(part) else {name: part}))
    return arrays


def unpacked(accumulator: type[Accumulator], arrays: Arrays) -> Accumulator:
    """The reverse of `packed`. It ignores the arrays that belong to others."""

    def part(name: str, kind: Any) -> Any:
        if isinstance(kind, UnionType):  # A dataclass or None.
            kind = get_args(kind)[0]
            if arrays.keys().isdisjoint(inspect.get_annotations(kind)):
                return None
        return unpacked(kind, arrays) if isinstance(kind, type) and is_dataclass(kind) else arrays[name]

    return accumulator(
        **{name: part(name, kind) for name, kind in inspect.get_annotations(accumulator).items()}
    )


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
