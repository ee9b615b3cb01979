"""Writing a rational number exactly."""

from decimal import Decimal
from fractions import Fraction
from math import log

_PADDING = 9  # the most zeros that are written only to place the point


def numeral(value: Fraction) -> str:
    """A decimal such as 0.25 or 1e-20 if one is exact, and a fraction such as 1/3 if none is."""
    twos = (value.denominator & -value.denominator).bit_length() - 1
    fives = round(log(value.denominator >> twos, 5))
    if 5**fives << twos != value.denominator:
        return f"{_digits(value.numerator)}/{_digits(value.denominator)}"
    places = max(twos, fives)
    sign, digits = "-" * (value < 0), _digits(abs(value.numerator) * 10**places // value.denominator)
    significant = digits.rstrip("0") or "0"
    power = len(digits) - 1 - places
    if len(digits) - len(significant) > _PADDING or power < -_PADDING:
        return f"{sign}{significant[0]}.{significant[1:]}".rstrip(".") + f"e{power}"
    digits = digits.rjust(places + 1, "0")
    return f"{sign}{digits[:-places]}.{digits[-places:]}" if places else sign + digits


def _digits(number: int) -> str:
    return str(Decimal(number))  # str(int) refuses more than 4,300 digits
