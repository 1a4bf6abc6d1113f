"""`nightflow simulate`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def run(
    folder: Annotated[Path, Argument(help="Gets the town's site.toml and meters.csv.")],
    to: Annotated[
        str | None,
        Option(
            help="A log file (by default FOLDER/telegrams.log); an mqtt://, ftp:// or http:// URL;"
            " or a stick and the path to plug it in at, such as im871a:/tmp/stick."
        ),
    ] = None,
    days: Annotated[
        float | None, Option(min=0, max=3650, help="Days of history; 7, or none if --live.")
    ] = None,
    start: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], help="The town's first day; by default the history ends now."),
    ] = None,
    live: Annotated[bool, Option("--live", help="Go on in real time until stopped.")] = False,
    size: Annotated[float, Option(min=0.01, max=100, help="1 is 1,650 customers.")] = 1,
    minutes: Annotated[int, Option(min=1, max=1440, help="Between a meter's telegrams.")] = 60,
    loss: Annotated[float, Option(min=0, max=1, help="The share that a receiver misses.")] = 0.02,
    seed: Annotated[int, Option(min=0)] = 1,
) -> None:
    """Send the telegrams of a simulated town to a log, a broker, a server or an emulated stick."""
    import time

    from core.errors import InputError
    from core.localtime import DAY_S, day_start_s, iso_time
    from nightflow.commands._progress import progress_bar
    from nightflow.service.running import stop_on_signal
    from simulators.outputs import open_output, send_history, send_live
    from simulators.radio import Radio
    from simulators.story import story, write_site
    from simulators.town import ZONE, Town, pilot

    now_s = time.time()
    history_s = DAY_S * ((0 if live else 7) if days is None else days)
    start_s = day_start_s(start.date(), ZONE) if start else int(now_s - history_s)
    if live and start_s > now_s - history_s:
        raise InputError("the town must start before the history that is sent: change --start")
    town = Town(start_s, pilot(size), story(start_s, size), seed)
    end_s = now_s if live or not start else start_s + history_s
    after_s = end_s + 0.001  # the telegrams at the very end close the last hour
    output = open_output(to or str(folder / "telegrams.log"))
    if history_s and not output.carries_time:
        raise InputError("a stick gives its telegrams no time, so it needs --live and no --days")
    site = folder / "site.toml"
    if site.exists():
        print(f"{site} is there already, and stays as it is.", flush=True)
    else:
        write_site(town, folder, output.receiver_settings)
        print(f"Wrote {site}, for {len(town.meters):,} meters.", flush=True)
    every_s = 60 * minutes
    receivers = Radio.receivers if output.carries_time else ("stick",)
    with output.sending as send:
        if history_s:
            radio = Radio(receivers, loss, every_s, every_s)
            with progress_bar("Simulating") as progress:
                first_s = max(start_s, end_s - history_s)
                count = send_history(town, radio, first_s, after_s, send, progress)
            print(f"Sent {count:,} telegrams, up to {iso_time(end_s, ZONE)}.", flush=True)
        if live:
            print("Sending in real time; Ctrl-C stops.", flush=True)
            radio = Radio(receivers, loss, every_s, every_s, slots=every_s)
            send_live(town, radio, after_s, send, stop_on_signal())
