"""How the benchmarks take a time."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Sequence

import psutil


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs, after one that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])


def measured(command: Sequence[object], **environment: str) -> tuple[float, float]:
    """A command's wall seconds, and the peak MB of all its processes together, with shared pages counted once."""
    # Python's own bytecode is part of a warm cache.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    with tempfile.TemporaryFile() as log:
        began, peak, resident = time.perf_counter(), 0.0, 0
        process = psutil.Popen([str(word) for word in command], env=environment, stdout=log, stderr=log)
        while True:
            try:
                code = process.wait(0.25)
                break
            except psutil.TimeoutExpired:
                with contextlib.suppress(psutil.Error):
                    family = (process, *process.children(True))
                    # Counting shared pages takes about 20 ms a process from the work timed, so it waits for a new high.
                    if (now := sum(p.memory_info().rss for p in family)) > 1.01 * resident:
                        peak, resident = max(peak, sum(p.memory_full_info().pss for p in family)), now
        if code not in (0, 3):
            log.seek(0)
            raise SystemExit(log.read().decode(errors="replace")[-4000:])
        return time.perf_counter() - began, peak / 1e6
