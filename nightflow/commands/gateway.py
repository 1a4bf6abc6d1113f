"""nightflow gateway"""

from nightflow.commands._options import DEFAULT_SITE, SiteOption


def run(site: SiteOption = DEFAULT_SITE) -> None:
    """Forward the telegrams of nearby sticks to an MQTT broker, buffering them on disk."""
    import time
    from contextlib import closing

    from core.errors import InputError
    from core.settings.live import LiveSettings
    from core.settings.receivers import SdrReceiver, SerialReceiver
    from core.site import SiteReading, load_site
    from core.storage.locks import lock_data_dir
    from ingest.receivers.uplink import Uplink
    from nightflow.service.receivers import Receivers
    from nightflow.service.running import Threads, start_logging, stop_on_signal

    def receiver_errors(receivers: tuple[object, ...]) -> list[str]:
        if receivers and all(isinstance(one, SerialReceiver | SdrReceiver) for one in receivers):
            return []
        return [f"{site}: a gateway needs [[receivers]], all of them sticks or sdr"]

    def edit_errors(reading: SiteReading) -> list[str]:
        return receiver_errors(reading.site.receivers)

    settings = load_site(site)
    if settings.uplink is None:
        raise InputError(f"{site}: a gateway needs an [uplink] section with its broker's url")
    for error in receiver_errors(settings.receivers):
        raise InputError(error)
    start_logging()
    stop = stop_on_signal()
    live = LiveSettings(settings, check=edit_errors)
    with (
        lock_data_dir(settings.data_dir),
        closing(Uplink(settings.uplink, settings.data_dir / "uplink", time.time)) as uplink,
        Threads() as inner,
        Receivers(settings, uplink) as receivers,
        Threads() as outer,
    ):
        inner.start("uplink", uplink.run)
        live.follow(receivers.match_settings)
        outer.start("settings", live.watch)
        stop.wait()
