"""Real services in processes of their own, on 127.0.0.1."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psutil

COMMAND = [sys.executable, "-m", "pensionguard"]


def until(condition, seconds=120, pause=0.02):
    """The first true value of `condition`. The time limit only keeps a fault from hanging the run.

    The pauses grow, since asking takes processor time from what is awaited.
    """
    start = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - start
        assert waited < seconds, "waited in vain"
        time.sleep(pause + min(waited / 50, 0.2))
    return value


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PENSIONGUARD_")}
    return inherited | {f"PENSIONGUARD_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """A command in a process group of its own, with its output in `log`."""

    def __init__(self, arguments, cwd=None, user=None, **settings):
        self._output = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        self.process = subprocess.Popen(
            [str(argument) for argument in arguments],
            cwd=cwd,
            env=environment(**settings),
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            user=user,
        )

    @property
    def log(self):
        return Path(self._output.name).read_text()

    def await_log(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, self.log
            return match

        return until(found)

    def family(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def workers(self):
        found = []
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                found += [process] * ("spawn_main" in " ".join(process.cmdline()))
        return found

    def signal_all(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def kill(self):
        self.signal_all(signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.kill()


class Client(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=600, trust_env=False)

    def ok(self, method, path, **options):
        reply = self.request(method, path, **options)
        assert reply.is_success, reply.text
        return reply.json()

    def submit(self, kind, request, **options):
        return self.ok("POST", "/v1/jobs", json={"kind": kind, "input": request}, **options)["id"]

    def job(self, job_id, wait=0):
        return self.ok("GET", f"/v1/jobs/{job_id}", params={"wait": wait})

    def result(self, job_id):
        job = self.job(job_id, wait=600)
        assert job["status"] == "succeeded", job
        return self.ok("GET", f"/v1/jobs/{job_id}/result")

    def run_job(self, kind, request):
        return self.result(self.submit(kind, request))

    def await_progress(self, job_id, share):
        return until(lambda: (job := self.job(job_id))["progress"] >= share and job)


class Server(Process):
    def __init__(self, data_dir, workers=2, *, command=COMMAND, cwd=None, wait=True, key=None, **settings):
        self.data_dir = Path(data_dir)
        flags = ["--host", "127.0.0.1", "--port", 0, "--data-dir", data_dir, "--workers", workers]
        super().__init__([*command, "serve", *flags], cwd, **settings)
        try:
            self.url = self.await_log(r"http://127\.0\.0\.1:\d+")[0]
            self.api = Client(self.url, key)
            if wait:
                self.await_ready()
        except BaseException:
            self.kill()
            raise

    def await_ready(self):
        until(lambda: self.api.get("/ready").is_success, seconds=300, pause=0.1)


@contextmanager
def behind_prefix(server, prefix):
    """Gives the address of a proxy that serves the server below this path, and nothing beside it."""

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(f"{prefix}/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = dict(self.headers) | {"Accept-Encoding": "identity"}
            reply = server.api.request(
                self.command, self.path.removeprefix(prefix), content=body, headers=headers
            )
            self.send_response_only(reply.status_code)
            for name, value in reply.headers.items():
                if name != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(reply.content)

        do_GET = do_POST = forward  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}{prefix}"
        finally:
            proxy.shutdown()
