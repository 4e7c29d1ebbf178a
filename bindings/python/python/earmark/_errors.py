"""The exceptions, sorted by what the caller should do next."""


class Error(Exception):
    """The base of every exception of earmark. The message says what failed, and why."""


class AudioError(Error):
    """One input cannot be read or decoded, or is too large. Other inputs are not affected."""


class MissingFileError(AudioError, FileNotFoundError):
    """An input file does not exist."""


class InvalidError(Error, ValueError):
    """An argument, an array or a portable fingerprint is not valid."""


class CatalogueError(Error):
    """A catalogue or a folder is missing, damaged, too new, or cannot be written."""


class NoTrackError(Error, LookupError):
    """The catalogue has no track with this id."""


class ServerError(Error):
    """A server cannot be reached, or refused the request. Trying again may succeed."""


# Tracebacks should show the names that users can catch.
for _class in (Error, *Error.__subclasses__(), MissingFileError):
    _class.__module__ = "earmark"
