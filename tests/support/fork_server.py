"""Starts `nightflow` commands without paying each time for the import of pandas and SciPy.

Each command is still a process of its own, and imports Nightflow's modules by itself, so a missing
or circular import fails as it would for a user. A request is a line of JSON on standard input, and
the answer is a line with the exit status.
"""

import atexit
import gc
import importlib
import json
import os
import sys
import threading

LIBRARIES = (
    "babel.dates",
    "babel.messages.pofile",
    "babel.numbers",
    "cryptography.hazmat.primitives.ciphers",
    "holidays.countries",
    "pandas",
    "pydantic.main",
    "scipy.optimize",
    "scipy.special",
    "typer",
)


def run_command(request: dict) -> int:
    os.chdir(request["cwd"])
    os.environ.clear()
    os.environ.update(request["env"])
    for descriptor, path in enumerate(request["streams"]):
        os.dup2(os.open(path, os.O_WRONLY if descriptor else os.O_RDONLY), descriptor)
    sys.argv = ["nightflow", *request["words"]]
    try:
        from nightflow.cli import main

        main()
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
            return 1
        return int(stop.code or 0)
    except BaseException:
        sys.excepthook(*sys.exc_info())
        return 1
    return 0


def leave(status: int) -> None:
    """End as the interpreter does, but without taking every module apart."""
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    for name in LIBRARIES:
        importlib.import_module(name)
    gc.freeze()
    # Not through sys.stdin, whose buffer the commands inherit.
    for line in os.fdopen(os.dup(0)):
        if (child := os.fork()) == 0:
            leave(run_command(json.loads(line)))
        os.write(1, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
