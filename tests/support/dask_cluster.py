"""A real Dask scheduler and workers, each a process of its own on loopback."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

BIN = Path(sys.executable).parent
# Dask's watch on itself keeps even an idle process busy.
UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return result


class DaskProcesses:
    def __init__(self, folder, *scheduler_flags, environment=None):
        self.folder, self._processes = folder, []
        self._environment = {**os.environ, **UNWATCHED, **(environment or {})}
        listing = folder / "scheduler.json"
        flags = ["--port", "0", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        self.scheduler = self._start(
            "scheduler", *flags, "--scheduler-file", listing, *scheduler_flags
        )
        wait_for(lambda: listing.exists() and listing.read_text().rstrip().endswith("}"))
        self.address = json.loads(listing.read_text())["address"]

    def add_worker(self, preload=None):
        """`preload` is Python text that the worker runs as it starts."""
        flags = ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        flags += ["--dashboard-address", "127.0.0.1:0", "--local-directory", self.folder]
        if preload:
            script = self.folder / f"preload_{len(self._processes)}.py"
            script.write_text(preload)
            flags += ["--preload", script]
        return self._start("worker", self.address, *flags)

    def _start(self, program, *flags):
        with (self.folder / f"{program}-{len(self._processes)}.log").open("w") as log:
            command = [BIN / "dask", program, *flags, "--host", "127.0.0.1"]
            self._processes.append(
                subprocess.Popen(command, stderr=log, cwd=self.folder, env=self._environment)
            )
        return self._processes[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._processes):
            process.kill()
            process.wait()
