"""Fitting a message to what a service takes. Apprise passes on any length, and any character."""

# Gateways join the parts of a long SMS. Twilio refuses over 1,600 characters; six parts of 153 are
# assumed to pass everywhere, and they hold a whole notice.
LONGEST_SMS = 6 * 153

_GAP = "..."
_LONGEST_LINE = 300  # assumed; it keeps a long note from displacing the advice
# One character outside the alphabet of 3GPP TS 23.038 cuts each part from 153 characters to 67.
_FOR_SMS = str.maketrans(
    dict(zip("–—−•·×²³“”«»’‘`ÀÈÌÒÙ\xa0\u202f", '-----x23""""\'\'\'AEIOU  ', strict=True))  # noqa: RUF001
    | {"…": _GAP, "\u200b": "", "°": "", "≥": ">=", "≤": "<=", "±": "+/-"}
)


def in_sms_alphabet(text: str) -> str:
    """Replace our own signs. The letters of other alphabets stay, as names must stay readable."""
    return text.translate(_FOR_SMS)


def shortened(body: str, room: int) -> str:
    """Keep whole lines from the top, where the most urgent are, and the link in the last line."""
    if len(body) <= room:
        return body
    *lines, link = body.split("\n")
    if not lines or len(link) + len(_GAP) + 1 > room:
        return _cut(body, room)
    lines = [_cut(line, _LONGEST_LINE) for line in lines]
    text = "\n".join([*lines, link])
    while len(text) > room:
        lines.pop()
        text = "\n".join([*lines, _GAP, link])
    return text


def _cut(text: str, room: int) -> str:
    return text if len(text) <= room else text[: max(room - len(_GAP), 0)] + _GAP
