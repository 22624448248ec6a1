"""The types that the generated part of the client is made of."""

from typing import Any, Generic, NamedTuple, TypeVar

from pensionguard.schemas.common import Reply, Schema
from pensionguard.schemas.jobs import Job

Result_co = TypeVar("Result_co", covariant=True)


class Kind(NamedTuple):
    route: str
    request_type: type[Schema]
    reply_type: type[Reply[Any]]
    stores_a_file: bool


class JobOf(Job, Generic[Result_co]):
    """A job whose result's type is known, such as `JobOf[SimulationReply]`.

    It serves type checkers only. At run time, the client returns a plain `Job`.
    """
