"""nightflow gateway"""

from nightflow.commands._options import DEFAULT_SITE, SiteOption


def run(site: SiteOption = DEFAULT_SITE) -> None:
    """Forward the telegrams of nearby sticks to an MQTT broker, buffering them on disk."""
    import time
    from contextlib import closing
    from functools import partial

    from core.errors import InputError
    from core.settings.receivers import SdrReceiver, SerialReceiver
    from core.site import load_site
    from core.storage.locks import lock_data_dir
    from ingest.receivers.drivers import build_driver
    from ingest.receivers.uplink import Uplink
    from nightflow.service.running import Threads, start_logging, stop_on_signal

    settings = load_site(site)
    if settings.uplink is None:
        raise InputError(f"{site}: a gateway needs an [uplink] section with its broker's url")
    radios = [one for one in settings.receivers if isinstance(one, SerialReceiver | SdrReceiver)]
    if not radios or len(radios) < len(settings.receivers):
        raise InputError(f"{site}: a gateway needs [[receivers]], all of them sticks or sdr")
    start_logging()
    stop = stop_on_signal()
    with (
        lock_data_dir(settings.data_dir),
        closing(Uplink(settings.uplink, settings.data_dir / "uplink", time.time)) as uplink,
        Threads() as threads,
    ):
        threads.start("uplink", uplink.run)
        for radio in radios:
            if driver := build_driver(radio, settings):
                threads.start(radio.name, partial(driver.run, uplink))
        stop.wait()
