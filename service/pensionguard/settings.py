"""Settings, from `PENSIONGUARD_*` variables and the command line's flags."""

import base64
import ipaddress
import re
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import httpx
from pydantic import Field, FilePath, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from pensionguard.callback_addresses import parse_address
from pensionguard.errors import StartError
from pensionguard.schemas.limits import Limits

SHORTEST_KEY = 20
_SHORTEST_SECRET = 16  # bytes


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="PENSIONGUARD_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("pensionguard-data")
    workers: int | None = Field(None, ge=1, le=1024)
    database_url: SecretStr | None = None
    scheduler: str | None = Field(None, pattern=r"^(tcp://|tls://)?[^/]+:\d+$")
    tls_ca: FilePath | None = None
    tls_certificate: FilePath | None = None
    tls_key: FilePath | None = None
    api_keys: SecretStr | None = None
    callback_urls: str | None = None
    callback_secret: SecretStr | None = None
    retention_days: float | None = Field(None, gt=0, allow_inf_nan=False)
    max_parsed_bytes: int = Field(8 * 2**30, ge=0)
    lease_seconds: float = Field(10.0, ge=1, le=3600)
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: Any) -> Any:
        """Kubernetes sets PENSIONGUARD_PORT to tcp://… in every pod beside a service named pensionguard."""
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: SecretStr | None) -> SecretStr | None:
        _owners_by_key(keys)
        return keys

    @model_validator(mode="after")
    def _check_callbacks(self) -> Self:
        if self.callback_addresses and len(self.callback_key) < _SHORTEST_SECRET:
            raise ValueError(
                "PENSIONGUARD_CALLBACK_URLS needs PENSIONGUARD_CALLBACK_SECRET: whsec_ and then at least "
                f"{_SHORTEST_SECRET} random bytes in Base64, such as those of `openssl rand -base64 32`"
            )
        return self

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if len({each is None for each in (self.tls_ca, self.tls_certificate, self.tls_key)}) > 1:
            raise ValueError("PENSIONGUARD_TLS_CA, _TLS_CERTIFICATE and _TLS_KEY must be set together")
        if self.scheduler and self.scheduler.startswith("tls://") != (self.tls_ca is not None):
            raise ValueError("The scheduler's address has tls:// if, and only if, PENSIONGUARD_TLS_* are set")
        return self

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """A flag that is given overrides its variable. No message shows a value, which may be a secret."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = "".join(f"PENSIONGUARD_{str(step).upper()}: " for step in fault["loc"][:1])
            raise StartError(name + fault["msg"].removeprefix("Value error, ")) from None

    def check_exposure(self, protection: Literal["api_keys", "tls_ca"]) -> None:
        """Refuse to listen beyond this machine without the setting that keeps strangers out."""
        if not is_loopback(self.host) and getattr(self, protection) is None:
            raise StartError(
                f"{self.host} is not a loopback address, so it needs PENSIONGUARD_{protection.upper()}."
            )

    @cached_property
    def owners_by_key(self) -> dict[str, str]:
        return _owners_by_key(self.api_keys)

    @property
    def callback_addresses(self) -> list[httpx.URL]:
        entries = [entry.strip() for entry in (self.callback_urls or "").split(",") if entry.strip()]
        return [_listed_address(entry, number) for number, entry in enumerate(entries, 1)]

    @property
    def callback_key(self) -> bytes:
        """The secret's bytes. Empty unless it is valid Base64."""
        text = self.callback_secret.get_secret_value() if self.callback_secret else ""
        text = text.strip().removeprefix("whsec_").rstrip("=")
        try:
            return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        except ValueError:
            return b""

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})


def _listed_address(entry: str, number: int) -> httpx.URL:
    try:
        if "?" in entry or "*" in entry:
            raise ValueError("must hold no ? or *; it stands for its path and all below")
        return parse_address(entry)
    except ValueError as error:
        raise ValueError(f"PENSIONGUARD_CALLBACK_URLS: entry {number} {error}") from None


def _owners_by_key(keys: SecretStr | None) -> dict[str, str]:
    owners: dict[str, str] = {}
    for number, entry in enumerate(keys.get_secret_value().split(",") if keys else (), 1):
        name, _, key = (part.strip() for part in entry.partition(":"))
        if not (re.fullmatch(r"[\w.@-]{1,64}", name) and re.fullmatch(r"[!-~]+", key)):
            raise ValueError(f"entry {number} must be name:key, without spaces")
        if len(key) < SHORTEST_KEY:
            raise ValueError(
                f"the key of entry {number} is too short; use at least {SHORTEST_KEY} random characters"
            )
        if owners.setdefault(key, name) != name:
            raise ValueError(f"the key of entry {number} also belongs to another name")
    return owners


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
