"""The [http] section."""

from urllib.parse import urlsplit

from pydantic import Field, field_validator

from core.messages import N_
from core.settings.base import Section


class HttpSettings(Section):
    host: str = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    public_url: str | None = None  # as people reach the console; links in messages use it
    login_hours: float = Field(12, gt=0, le=24 * 90)  # a login expires this long after it began
    # Pages warn of older results. By default, two hours more than any receiver may stay silent.
    stale_after_hours: float | None = Field(None, gt=0)

    @field_validator("public_url")
    @classmethod
    def _whole_host(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.netloc or parts.path.strip("/"):
                raise ValueError(
                    N_("give a scheme and host with no path, as in https://leaks.example")
                )
        return url

    @property
    def base_url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return (self.public_url or f"http://{host}:{self.port}").rstrip("/")
