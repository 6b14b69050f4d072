"""Puts samples in order of time, and passes each one once. docs/time.md gives the design."""
