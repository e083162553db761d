"""The command line: a thin skin over ``Project``. A command imports only what it uses."""

import ctypes
import gc
import io
import os
import platform
import signal
import sys

from hypobase.cli import data, database, live, programs, steps
from hypobase.cli.app import app, close_projects
from hypobase.cli.terminal import Messages
from hypobase.core.errors import HypobaseError

_MALLOC_OPTIONS = {-8: 1, -3: 32 << 20, -1: 128 << 20}
"""glibc's M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD. All threads share one heap, so that
what one frees another can use; and the arrays of one iteration are kept for the next."""

for module in (data, steps, live, programs, database):
    module.register(app)


def main() -> None:
    # Imports make many objects and no garbage. Looking through them takes a fifth of start-up.
    gc.set_threshold(100_000)
    # Our own threads fill the cores, and those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
    # Being asked to end is handled like Ctrl-C, so that the project's server is stopped too.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with Messages():
            app(prog_name="hypobase")
    except HypobaseError as refusal:
        print(f"Error: {refusal}", file=sys.stderr)
        sys.exit(1)
    except MemoryError:
        print(
            "Error: out of memory. Nothing was changed. Close other programs, or limit the step "
            "to fewer events with --where, --region, --start or --end.",
            file=sys.stderr,
        )
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        close_projects()
        gc.freeze()
