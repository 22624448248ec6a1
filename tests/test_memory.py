"""A worker must not grow with each large file that it has read."""

import gc
import os
import platform
import subprocess
import sys
import weakref

import pytest

from pensionguard import memory
from pensionguard.jobs import tasks
from pensionguard.runtime.catalogue import CALCULATIONS
from pensionguard.runtime.context import Context
from pensionguard.runtime.warm_up import run_example

WITH_FILES = [
    name
    for declared in CALCULATIONS.values()
    for name, request in declared.examples().items()
    if list(declared.request_type.model_validate(request).file_ids()) and "-table-" not in name
]
THREADS = """
import threading, psutil
from pensionguard import memory

def work():
    pieces = [b"x" * 2**20 for _ in range(40)]
    together.wait()

memory.share_one_pool()
memory.settle()
before, together = psutil.Process().memory_info().rss, threading.Barrier(4)
threads = [threading.Thread(target=work) for _ in range(4)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
memory.release()
print((psutil.Process().memory_info().rss - before) // 2**20)
"""


@pytest.mark.parametrize("name", WITH_FILES)
def test_a_calculation_lets_go_of_its_files_without_the_garbage_collector(name):
    """An idle worker may not collect for hours. Until then it would keep a book mapped, and on disk."""
    run_example(name)  # Compiling a kernel keeps its caller's frames.
    gc.disable()
    try:
        gc.collect(0)
        run_example(name)
        gc.set_debug(gc.DEBUG_SAVEALL)
        gc.collect(0)
        assert not {type(each) for each in gc.garbage if "pensionguard." in repr(type(each))}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()


def test_memory_goes_back_once_a_kept_calculation_is_gone(monkeypatch):
    class Kept:
        context = Context(files={"book": None})

    tasks._kept["order"] = Kept()
    kept, alive_at_release = weakref.ref(tasks._kept["order"]), []
    monkeypatch.setattr(memory, "release", lambda: alive_at_release.append(kept()))
    for _ in range(2):
        tasks._forget("order")
    assert alive_at_release == [None]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Only glibc offers these controls.")
def test_the_160_megabytes_that_threads_have_freed_go_back_to_the_system():
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    assert int(subprocess.check_output([sys.executable, "-c", THREADS], env=environment)) < 16
