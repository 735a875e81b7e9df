"""The exceptions that bad data raises. Bad arguments raise TypeError or ValueError."""


class FloatcompError(Exception):
    """Base of every error that floatcomp raises about data."""

    __module__ = "floatcomp"


class CorruptDataError(FloatcompError):
    """The data is ours, but damaged or cut short."""

    __module__ = "floatcomp"


class UnsupportedFormatError(FloatcompError):
    """The data is in another format, or in a newer version of ours."""

    __module__ = "floatcomp"


class RefusedError(UnsupportedFormatError, ValueError):
    """The fault may lie with the data or with the call, so handlers for either catch it."""


def needs_upgrade(what: str) -> UnsupportedFormatError:
    return UnsupportedFormatError(
        f"the data uses {what}, which this version does not know: upgrade floatcomp"
    )
