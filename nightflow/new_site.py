"""Writes the files of a new site."""

from pathlib import Path

from pydantic import ValidationError
from tzlocal import get_localzone_name

from core.errors import InputError
from core.settings.site_file import edited
from core.site import Site

_METER_COLUMNS = "meter_id,manufacturer,key,district,role,from_district,point,installed,removed"
_LOGS = (".log", ".out", ".err")  # the service's own output may be sent to its folder


def write_new_site(file: Path, zone: str | None, http: dict[str, object] | None = None) -> str:
    """Write a commented site file and an empty meter list. Return the time zone."""
    if file.exists():
        raise InputError(f"{file}: exists already, and was left as it is")
    zone = zone or get_localzone_name() or "UTC"
    try:
        Site(timezone=zone)
    except ValidationError as error:
        raise InputError(f"--timezone: {error.errors()[0]['ctx']['error']}") from None
    text = (
        Path(__file__).with_suffix(".toml").read_text(encoding="utf-8").replace("@TIMEZONE@", zone)
    )
    file.parent.mkdir(parents=True, exist_ok=True)
    file.touch(mode=0o640)  # it will hold passwords
    file.write_text(edited(text, ("http",), http) if http else text, encoding="utf-8")
    if not (meters := file.with_name("meters.csv")).exists():
        meters.touch(mode=0o640)  # it will hold keys
        meters.write_text(_METER_COLUMNS + "\n", encoding="utf-8")
    return zone


def file_for_new_site(path: Path) -> Path | None:
    """The site file to write if `path` is an empty folder, or a site file's name in one."""
    file = path / "site.toml" if path.is_dir() else path
    if file.suffix != ".toml" or file.exists() or not file.parent.is_dir():
        return None
    return None if any(map(_counts, file.parent.iterdir())) else file


def _counts(path: Path) -> bool:
    is_aside = path.name.startswith(".") or path.name == "lost+found" or path.suffix in _LOGS
    return not (is_aside or path.is_char_device())
