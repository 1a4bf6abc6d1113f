"""`nightflow demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def run(
    port: Annotated[
        int | None,
        Option(min=0, max=65535, help="By default 8080, or a free one if that is taken."),
    ] = None,
    keep: Annotated[
        Path | None,
        Option(help="Build the site in this folder and leave it there, or resume the one there."),
    ] = None,
    size: Annotated[
        float | None, Option(min=0.01, max=10, help="By default 1, which is 1,650 customers.")
    ] = None,
) -> None:
    """Run a simulated town with four months of history. It needs no server, radio or account."""
    import signal
    from contextlib import nullcontext
    from tempfile import TemporaryDirectory

    from nightflow.demo import prepare_processes

    prepare_processes()
    from nightflow.demo.folder import kept_demo
    from nightflow.demo.running import run_demo

    kept = kept_demo(keep, size) if keep else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folder is removed
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="nightflow-") as folder:
        run_demo(Path(folder), kept, size or 1, port)
