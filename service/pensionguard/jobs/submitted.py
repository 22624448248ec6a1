"""A job's input as its user wrote it."""

from typing import Any

from pensionguard.schemas.common import Schema


def with_seeds(sent: Any, accepted: Any) -> Any:
    """The JSON that was sent, with each seed that was drawn for it, so that it gives the same figures."""
    if isinstance(sent, dict) and isinstance(accepted, Schema | dict):
        parts = accepted if isinstance(accepted, dict) else vars(accepted)
        seed = {"seed": parts["seed"]} if isinstance(accepted, Schema) and "seed" in parts else {}
        return {name: with_seeds(value, parts.get(name)) for name, value in sent.items()} | seed
    if isinstance(sent, list) and isinstance(accepted, list) and len(sent) == len(accepted):
        return list(map(with_seeds, sent, accepted))
    return sent
