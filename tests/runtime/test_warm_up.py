"""No request waits for the compiler: the examples of the warm-up reach every kernel.

This runs in a process of its own, since other tests call kernels too. The cache is no proof, for they fill it.
"""

import gc
import subprocess
import sys
from types import CodeType, FunctionType, ModuleType

from numba.core.registry import CPUDispatcher

from pensionguard.compiler import kernel
from pensionguard.runtime.warm_up import warm_up


def never_called():
    """The test must find this kernel, and no other."""


def names_in(code):
    inner = (names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def callees(function):
    """The functions that it names. A kernel that comes from the cache holds their code, and loads none of them."""
    names = names_in(function.__code__)
    named = [function.__globals__.get(name) for name in names]
    named += [vars(each).get(name) for each in named if isinstance(each, ModuleType) for name in names]
    named += [cell.cell_contents for cell in function.__closure__ or ()]
    functions = (each.py_func if isinstance(each, CPUDispatcher) else each for each in named)
    return {
        each
        for each in functions
        if isinstance(each, FunctionType) and each.__module__.startswith("pensionguard")
    }


def kernels_left_out():
    warm_up()
    gc.unfreeze()
    kernels = [
        each
        for each in gc.get_objects()
        if isinstance(each, CPUDispatcher) and each.targetoptions.get("nogil")
    ]
    reached, new = set(), {each.py_func for each in kernels if each.signatures}
    while new:
        reached |= new
        new = set().union(*map(callees, new)) - reached
    return sorted(each.py_func.__name__ for each in kernels if each.py_func not in reached)


def test_the_examples_reach_every_kernel():
    assert subprocess.check_output([sys.executable, __file__], text=True).split() == ["never_called"]


if __name__ == "__main__":
    bait = kernel(never_called)
    print(*kernels_left_out())
