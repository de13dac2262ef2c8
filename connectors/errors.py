"""Tells an error in the user's input from a bug."""

import dis

_OWN_PACKAGES = ("connectors", "monitor")
_RAISE = dis.opmap["RAISE_VARARGS"]


class InputError(ValueError):
    """A setting, a file or stored state cannot be used. The message says why, in one line."""


def is_input_error(error: BaseException) -> bool:
    """Whether the error is the user's to correct, so that its message is enough.

    The numerical core cannot import `InputError`, and refuses a bad value with a plain ValueError.
    So a ValueError also counts if it began at a `raise` statement of volspan's own. One that began
    anywhere else, as inside NumPy or in the unpacking of a tuple, is a bug.
    """
    if isinstance(error, InputError):
        return True
    origin = error.__traceback__
    if not isinstance(error, ValueError) or origin is None:
        return False
    while origin.tb_next:
        origin = origin.tb_next
    package = origin.tb_frame.f_globals.get("__name__", "").partition(".")[0]
    return package in _OWN_PACKAGES and origin.tb_frame.f_code.co_code[origin.tb_lasti] == _RAISE
