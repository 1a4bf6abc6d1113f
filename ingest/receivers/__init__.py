"""Adapters that bring telegrams from receivers to the journal."""
