import subprocess
import sys

UNCOMPILED = """
import gc
from numba.core.registry import CPUDispatcher
from pensionguard.runtime.warm_up import warm_up
warm_up()
gc.unfreeze()
kernels = [each for each in gc.get_objects() if isinstance(each, CPUDispatcher) and each.targetoptions.get("nogil")]
called = [k for k in kernels if k.py_func.__module__.startswith("pensionguard")]
print(len(called) > 10, [k.py_func.__name__ for k in called if not k.signatures and not k._cache._cache_file._load_index()])
"""


def test_the_examples_compile_every_kernel():
    assert subprocess.check_output([sys.executable, "-c", UNCOMPILED], text=True).strip() == "True []"
