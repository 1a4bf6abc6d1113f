"""Turns receptions into stored readings.

A reception is one telegram as one receiver got it. `journal_writer` writes it to the journal.
`intake` reads the journal, lets `screening` decode and filter the receptions, and stores the
readings. `reception_status` counts the outcomes. `importer` does the same for files.
"""
