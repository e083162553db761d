"""Whole-process wall time and peak memory, and the projects that the benchmarks work in."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

PROGRAM = str(Path(sys.executable).with_name("hypobase"))


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def timed(*words: object, cwd: Path | None = None, most_bytes: float | None = None) -> Cost:
    """Run a program to its end. Its memory is its own peak, without the database server's.

    With ``most_bytes``, it is refused more memory than that, and fails with its own message.
    """

    def cap() -> None:
        if most_bytes:
            resource.setrlimit(resource.RLIMIT_DATA, (int(most_bytes), int(most_bytes)))

    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        tempfile.NamedTemporaryFile("r") as peak,
    ):
        # A child starts with its parent's peak, so a small process of its own measures it.
        meter = (
            "import resource, subprocess, sys, time; start = time.perf_counter(); "
            "code = subprocess.call(sys.argv[2:]); taken = time.perf_counter() - start; "
            "print(taken, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, "
            "file=open(sys.argv[1], 'w')); sys.exit(code)"
        )
        command = [sys.executable, "-S", "-c", meter, peak.name, *map(str, words)]
        done = subprocess.run(
            command, cwd=cwd, stdout=output, stderr=output, check=False, preexec_fn=cap
        )
        output.seek(0)
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, words))} failed:\n{output.read()[-2000:]}")
        seconds, kilobytes = map(float, peak.read().split())
        return Cost(seconds, kilobytes / 1024, output.read())


@contextmanager
def project_folder(crs: str = "EPSG:32748") -> Iterator[Path]:
    """A new project, with its server running."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        timed(PROGRAM, "init", folder, "--crs", crs)
        timed(PROGRAM, "-C", folder, "db", "start")
        try:
            yield folder
        finally:
            timed(PROGRAM, "-C", folder, "db", "stop")
