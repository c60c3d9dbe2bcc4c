"""The errors that reach a person as a message, never as a traceback."""


class ShireiError(Exception):
    """Shirei could not do what was asked. The message names the place and the cause."""


class InputError(ShireiError):
    """A file, an option or an order is wrong, and the user can mend it."""
