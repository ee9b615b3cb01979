"""The one exception that bad input raises."""


class InputError(Exception):
    """Bad input or usage. The message names the file, the place, the cause and the mend."""
