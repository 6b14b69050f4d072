"""Puts samples in order of time, and passes each one once."""
