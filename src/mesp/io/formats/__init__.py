"""Formats that say themselves what their columns are. Most need the extra `formats`."""
