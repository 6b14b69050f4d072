"""Losses and junction temperature from a converter's load. docs/estimate.md gives the method.

plecs.py, transistor_database.py, figures.py, nameplate.py -> datasheet.py -> junction.py
"""
