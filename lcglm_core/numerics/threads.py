"""Stop NumPy's and SciPy's linear algebra from fighting over the processor.

Their wheels each carry a copy of OpenBLAS, whose idle threads spin for a while before they sleep. A fit
that calls the two in turn then takes twice as long as it would on one thread.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_SPIN = "OPENBLAS_THREAD_TIMEOUT"
_TOO_LATE = "numpy" in sys.modules and _SPIN not in os.environ
"""OpenBLAS reads the variable once, as it is loaded."""
os.environ.setdefault(_SPIN, "18")  # 2¹⁸ cycles, where the default is 2²⁸
os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "64MiB")  # Arrow's 1 GB would count against a memory cap
_limiting = threading.Lock()


@cache
def _numpy_pool() -> ThreadpoolController:
    pools = ThreadpoolController().select(internal_api="openblas")
    paths = [pool["filepath"] for pool in pools.info()]
    return pools.select(filepath=[path for path in paths if len(paths) > 1 and "numpy.libs" in path])


@contextmanager
def one_pool() -> Iterator[None]:
    """Hold NumPy to one thread, if it was imported before its threads could be told to sleep sooner."""
    if not (_TOO_LATE and _limiting.acquire(blocking=False)):
        yield
        return
    try:
        with _numpy_pool().limit(limits=1):
            yield
    finally:
        _limiting.release()
