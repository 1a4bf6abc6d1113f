"""The states of an alarm and the changes between them, following ISA-18.2."""
