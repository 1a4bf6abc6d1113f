"""Run `nightflow` as a user does."""

import atexit
import csv
import io
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

COMMAND = [sys.executable, "-m", "nightflow"]


def nightflow(
    *words: object, check: bool = True, **options: Any
) -> subprocess.CompletedProcess[str]:
    """Run to its end. Any option of `subprocess.run` but `input` gives a new interpreter."""
    arguments = [*map(str, words)]
    in_main_thread = threading.current_thread() is threading.main_thread()
    if sys.platform == "linux" and in_main_thread and options.keys() <= {"input"}:
        done = _forked(arguments, options.get("input", ""))
    else:
        done = subprocess.run(
            [*COMMAND, *arguments], capture_output=True, text=True, check=False, **options
        )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


def export(what: str, site: Path, *words: object) -> list[dict[str, str]]:
    return list(
        csv.DictReader(io.StringIO(nightflow("export", what, "--site", site, *words).stdout))
    )


@contextmanager
def running(*words: object, **options: Any) -> Iterator[subprocess.Popen[Any]]:
    """A long-lived command, ended with the block."""
    process = subprocess.Popen([*COMMAND, *map(str, words)], **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


def _forked(words: list[str], text: str) -> subprocess.CompletedProcess[str]:
    server = _fork_server()
    assert server.stdin and server.stdout
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdin", "stdout", "stderr")]
        for path, content in zip(streams, (text, "", ""), strict=True):
            path.write_text(content)
        request = {"words": words, "cwd": Path.cwd(), "env": dict(os.environ), "streams": streams}
        try:
            print(json.dumps(request, default=str), file=server.stdin, flush=True)
            status = int(server.stdout.readline())
        except BaseException:  # such as the test's timeout: the command must not run on
            os.killpg(server.pid, signal.SIGKILL)
            _fork_server.cache_clear()
            raise
        output, errors = (path.read_text() for path in streams[1:])
    return subprocess.CompletedProcess(words, status, output, errors)


@cache
def _fork_server() -> subprocess.Popen[str]:
    server = subprocess.Popen(
        [sys.executable, "-m", "tests.support.fork_server"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=Path(__file__).parents[2],
        process_group=0,
    )
    atexit.register(lambda: server.poll() is None and server.communicate())
    return server
