"""A typed client for the service. It loads neither the engine nor the job queue."""

from pensionguard.client._clients import AsyncClient, Client
from pensionguard.client._errors import ServiceError, WaitTimeoutError

__all__ = ["AsyncClient", "Client", "ServiceError", "WaitTimeoutError"]
