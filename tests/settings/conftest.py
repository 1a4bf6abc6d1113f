from tests.support.browser import chromium, sign_in  # noqa: F401
from tests.support.console import console, console_site, new_console, url  # noqa: F401
