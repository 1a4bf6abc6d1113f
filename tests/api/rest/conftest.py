from tests.support.console import console, console_site, new_console, url  # noqa: F401
