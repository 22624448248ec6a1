"""A typed client for the service. It loads neither the engine nor the job queue."""

from pensionguard.client._clients import AsyncClient, Client
from pensionguard.client._errors import ServiceError, WaitTimeoutError
from pensionguard.client._types import JobOf

__all__ = ["AsyncClient", "Client", "JobOf", "ServiceError", "WaitTimeoutError"]
