"""The one exception that bad input raises."""

from barricert_formats.wording import printable


class InputError(Exception):
    """Bad input or usage. The message names the file, the place, the cause and the mend.

    It is one line, whatever a name in it holds.
    """

    def __str__(self) -> str:
        return printable(super().__str__())
