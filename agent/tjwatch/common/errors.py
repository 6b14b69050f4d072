"""Errors that end a command with a message instead of a traceback."""


class InputError(Exception):
    """Bad input or configuration. The command line prints the message and exits with 2."""


class StorageError(Exception):
    """A disk fault, which may pass. The command line prints the message and exits with 1."""
