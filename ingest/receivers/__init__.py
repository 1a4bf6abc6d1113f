"""One driver for each type of receiver. A driver brings telegrams to the journal."""
