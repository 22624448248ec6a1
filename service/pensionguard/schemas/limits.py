"""The sizes that a service accepts. Each is a setting, up to the ceiling that the engine is built for."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, Field, ValidationInfo

MOST_MONTHS = 1200
MOST_PATHS = 4_000_000_000  # A histogram counts in 32 bits.
MOST_STRATEGIES = 256
MOST_ASSETS = 2000
MOST_FUNDS = 256


class Limits(BaseModel):
    max_months: int = Field(840, ge=1, le=MOST_MONTHS)
    max_strategies: int = Field(32, ge=1, le=MOST_STRATEGIES)
    max_funds: int = Field(32, ge=2, le=MOST_FUNDS)
    max_paths: int = Field(10**9, ge=1, le=MOST_PATHS)
    max_assets: int = Field(500, ge=1, le=MOST_ASSETS)
    max_sweep_rows: int = Field(10_000, ge=1)
    max_reply_figures: int = Field(1_000_000, ge=1)
    max_body_bytes: int = Field(32 * 2**20, ge=1024)
    max_body_depth: int = Field(32, ge=8, le=200)
    max_upload_bytes: int = Field(2 * 2**30, ge=1024)
    max_rows: int = Field(20_000_000, ge=1, le=2**31)
    max_direct_seconds: float = Field(10.0, gt=0)
    max_projection_seconds: float = Field(86_400.0, gt=0)
    max_direct_requests: int = Field(64, ge=1)
    max_waiting_jobs: int = Field(1000, ge=1)


def limited(name: str) -> BeforeValidator:
    """Hold a number, or a list's length, to one of the `Limits` that validation was given as its context."""

    def check(value: Any, info: ValidationInfo) -> Any:
        size = len(value) if isinstance(value, list | dict) else value
        if info.context and isinstance(size, int | float) and size > getattr(info.context, name):
            raise ValueError(beyond(info.context, name))
        return value

    return BeforeValidator(check)


def beyond(limits: Limits, name: str) -> str:
    return f"above this service's limit of {getattr(limits, name):,} (PENSIONGUARD_{name.upper()})"
