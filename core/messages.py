"""Sentences that are made in one place and worded, in the reader's language, in another."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Value = str | int | float | None


def N_(template: str) -> str:  # noqa: N802 - the name that catalogue tools look for
    """Mark a text for the catalogues without translating it here."""
    return template


@dataclass(frozen=True)
class Message:
    """An English template and its values; `core.i18n.Translator.say` words it."""

    template: str
    values: Mapping[str, Value] = field(default_factory=dict)
    # Names the sentence in storage (`core.stored_messages`).
    code: str = field(default="", repr=False)
