"""The one error that marks bad input. Every layer may import it."""


class InputError(ValueError):
    """A setting, a file, a value or stored state cannot be used. The message says why, in a line.

    A command prints the message alone. Any other ValueError is a bug, and keeps its traceback.
    """
