"""Settings, from `PENSIONGUARD_*` variables and the command line's flags."""

import ipaddress
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from pensionguard.errors import StartError
from pensionguard.schemas.limits import Limits


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="PENSIONGUARD_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("pensionguard-data")
    workers: int | None = Field(None, ge=1, le=1024)
    lease_seconds: float = Field(10.0, ge=1)

    @model_validator(mode="after")
    def _check_host(self) -> Self:
        if not is_loopback(self.host):
            raise ValueError(f"host {self.host} is not a loopback address such as 127.0.0.1")
        return self

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """A flag that is given overrides its variable."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = "".join(f"PENSIONGUARD_{str(step).upper()}: " for step in fault["loc"][:1])
            raise StartError(name + fault["msg"].removeprefix("Value error, ")) from None

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})

    @property
    def database(self) -> str:
        return f"sqlite:///{self.data_dir.resolve() / 'pensionguard.db'}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
