"""Preferred numbers: the E series of IEC 60063, and Renard's series of ISO 3."""

import math

from asktell_server.errors import Invalid, quoted, suggestion

# In hundredths. E24 and R40 are tables; E192 is a rule, which the standard leaves in one place.
_E24 = (
    *(100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300),
    *(330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910),
)
_E192 = tuple(920 if step == 185 else round(100 * 10 ** (step / 192)) for step in range(192))
_R40 = (
    *(100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212, 224, 236, 250, 265, 280, 300),
    *(315, 335, 355, 375, 400, 425, 450, 475, 500, 530, 560, 600, 630, 670, 710, 750, 800, 850, 900, 950),
)
_SERIES = {
    f"{letter}{len(finest) // stride}": finest[::stride]
    for letter, finest, strides in (
        ("E", _E24, (4, 2, 1)),
        ("E", _E192, (4, 2, 1)),
        ("R", _R40, (8, 4, 2, 1)),
    )
    for stride in strides
}


def preferred_numbers(series: str, low: float, high: float) -> list[float]:
    """Those from low to high, each as it is written in decimal."""
    if series not in _SERIES:
        raise Invalid(f"there is no series {quoted(series)}{suggestion(series, _SERIES)}")
    if low <= 0:
        raise Invalid(f"a series needs min above 0, not {quoted(low)}")
    decades = range(math.floor(math.log10(low)) - 1, math.floor(math.log10(high)) + 2)
    numbers = (float(f"{digits}e{decade - 2}") for decade in decades for digits in _SERIES[series])
    if found := [number for number in numbers if low <= number <= high]:
        return found
    raise Invalid(f"{series} has no number from {quoted(low)} to {quoted(high)}")
