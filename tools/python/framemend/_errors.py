"""The tool's failures, by its exit codes."""


class Error(Exception):
    """Any of ours. Its message is the tool's."""


class DataError(Error):
    """The input's content is wrong. Packet loss never is."""


class UsageError(Error, ValueError):
    """An argument is wrong."""


class InputError(Error, OSError):
    """A file or a connection could not be opened or read."""
