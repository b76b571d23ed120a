import os
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info

from lcglm_core.numerics import threads


@pytest.mark.parametrize(
    ("code", "preset", "expected"),
    [
        ("import lcglm_core", {}, "18 False"),
        ("import numpy", {}, "18 True"),
        ("import numpy", {threads._SPIN: "9"}, "9 False"),
    ],
)
def test_idle_threads_are_told_to_sleep_unless_the_user_has_chosen(code, preset, expected):
    code += (
        "; import os; from lcglm_core.numerics import threads as t; print(os.environ[t._SPIN], t._TOO_LATE)"
    )
    environment = {key: value for key, value in os.environ.items() if key != threads._SPIN} | preset
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert run.stdout.strip() == expected


def test_overlapping_fits_leave_the_threads_as_they_were(monkeypatch):
    monkeypatch.setattr(threads, "_TOO_LATE", True)
    before, first, second = threadpool_info(), threads.one_pool(), threads.one_pool()
    first.__enter__()
    second.__enter__()
    assert all(pool["num_threads"] == 1 for pool in threads._numpy_pool().info())
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert threadpool_info() == before
