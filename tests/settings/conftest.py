from tests.support.console import console, console_site, new_console  # noqa: F401
