"""Gives the clients' methods the types that depend on their argument. At run time it changes nothing."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar, cast, overload

from pensionguard.client._generated import Answers, AnswersAsync, Submits, SubmitsAsync
from pensionguard.client._types import JobOf
from pensionguard.schemas.jobs import Job

P = ParamSpec("P")
R = TypeVar("R")

_Method: TypeAlias = Callable[Concatenate[Any, Any, P], Any]


class Follows(Protocol[P]):
    """A method that returns a later state of the same job."""

    @overload
    def __call__(self, job: JobOf[R], *args: P.args, **kwargs: P.kwargs) -> JobOf[R]: ...
    @overload
    def __call__(self, job: Job | str, *args: P.args, **kwargs: P.kwargs) -> JobOf[Any]: ...


class FollowsAsync(Protocol[P]):
    @overload
    async def __call__(self, job: JobOf[R], *args: P.args, **kwargs: P.kwargs) -> JobOf[R]: ...
    @overload
    async def __call__(self, job: Job | str, *args: P.args, **kwargs: P.kwargs) -> JobOf[Any]: ...


class Fetches(Protocol):
    @overload
    def __call__(self, job: JobOf[R]) -> R: ...
    @overload
    def __call__(self, job: Job | str) -> Any: ...
    @overload
    def __call__(self, job: Job | str, reply_type: type[R]) -> R: ...


class FetchesAsync(Protocol):
    @overload
    async def __call__(self, job: JobOf[R]) -> R: ...
    @overload
    async def __call__(self, job: Job | str) -> Any: ...
    @overload
    async def __call__(self, job: Job | str, reply_type: type[R]) -> R: ...


def answers(method: _Method[P]) -> Answers[P]:
    return cast("Answers[P]", method)


def answers_async(method: _Method[P]) -> AnswersAsync[P]:
    return cast("AnswersAsync[P]", method)


def submits(method: _Method[P]) -> Submits[P]:
    return cast("Submits[P]", method)


def submits_async(method: _Method[P]) -> SubmitsAsync[P]:
    return cast("SubmitsAsync[P]", method)


def follows(method: _Method[P]) -> Follows[P]:
    return cast("Follows[P]", method)


def follows_async(method: _Method[P]) -> FollowsAsync[P]:
    return cast("FollowsAsync[P]", method)
