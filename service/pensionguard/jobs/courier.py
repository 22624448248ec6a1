"""Posts each job that has ended to its `callback_url`, signed as Standard Webhooks describes."""

import asyncio
import base64
import hmac
import logging
import ssl
import threading
import time
from collections import Counter
from functools import cache

import httpx

from pensionguard import __version__
from pensionguard.callback_addresses import allowed_address
from pensionguard.errors import DiskFullError, UnavailableError
from pensionguard.schemas.jobs import Job
from pensionguard.settings import Settings
from pensionguard.store.callbacks import Outbox

_log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_ANSWER_SECONDS = 10  # for a whole attempt, so that a listener cannot stretch it byte by byte
_CLAIM_SECONDS = _ANSWER_SECONDS + 2
_AT_ONCE = 8  # for each owner, so that one's listener never holds up another's


class Courier:
    def __init__(self, outbox: Outbox, settings: Settings) -> None:
        self._outbox, self._settings = outbox, settings
        self._lock, self._under_way = threading.Lock(), Counter[str]()
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._dispatch, name="courier", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """It waits for no listener. An attempt that is cut off is made again once its claim has ended."""
        self._stopping.set()
        self._woken.set()
        self._thread.join()

    def _dispatch(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                for owner in self._outbox.owners():
                    self._begin_attempts(owner)
            except (UnavailableError, DiskFullError):
                self._stopping.wait(1)
            except Exception:
                _log.exception("The callbacks met a fault")
            self._woken.wait(_TICK_SECONDS)

    def _begin_attempts(self, owner: str) -> None:
        room = _AT_ONCE - self._under_way[owner]
        for job in self._outbox.claim(owner, room, _CLAIM_SECONDS) if room else ():
            with self._lock:
                threading.Thread(target=self._attempt, args=(owner, job), daemon=True).start()
                self._under_way[owner] += 1

    def _attempt(self, owner: str, job: Job) -> None:
        assert job.callback is not None
        try:
            error = asyncio.run(self._post(job, job.callback.url))
            self._outbox.settle(job.id, job.callback.attempts, error)
            # The address may hold a token, so it stays out of the log.
            fields = {"job": job.id, "owner": owner, "attempt": job.callback.attempts, "error": error}
            _log.info("A callback failed" if error else "A callback arrived", extra={"fields": fields})
        except (UnavailableError, DiskFullError):
            pass  # Its claim ends, and it is sent again.
        except Exception:
            _log.exception("The callbacks met a fault")
        finally:
            with self._lock:
                self._under_way[owner] -= 1
            self._woken.set()

    async def _post(self, job: Job, url: str) -> str | None:
        """Why it did not arrive, or None."""
        try:  # The list may have changed since the submission.
            address = allowed_address(url, self._settings.callback_addresses)
        except ValueError as error:
            return f"The address {error}."
        body = job.model_dump_json().encode()
        headers = _signed_headers(f"msg_{job.id}", body, self._settings.callback_key)
        try:
            async with (
                asyncio.timeout(_ANSWER_SECONDS),
                httpx.AsyncClient(verify=_system_trust(), trust_env=False, timeout=None) as client,
                client.stream(
                    "POST", address, content=body, headers=headers, follow_redirects=False
                ) as reply,
            ):
                status = reply.status_code
        except TimeoutError:
            return f"The listener did not answer within {_ANSWER_SECONDS} seconds."
        except httpx.ConnectError:
            return "No connection could be made: check the host, the port and the TLS certificate."
        except (httpx.HTTPError, httpx.InvalidURL, OSError):
            return "The listener closed the connection, or gave no valid answer."
        note = ", and redirects are not followed" if 300 <= status < 400 else ""
        return None if 200 <= status < 300 else f"The listener answered with status {status}{note}."


def _signed_headers(message_id: str, body: bytes, key: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "Content-Type": "application/json",
        "User-Agent": f"pensionguard/{__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


@cache
def _system_trust() -> ssl.SSLContext:
    """The system's authorities, or those of SSL_CERT_FILE. A company's own is often among them."""
    return ssl.create_default_context()
