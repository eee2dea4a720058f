"""The CP2113's one-wire protocol on EN, as steps of (level, seconds)."""

Step = tuple[bool, float]

ADDRESS = 0x8F
ACKNOWLEDGE_TIME = 512e-6
_REQUEST_ACKNOWLEDGE = 1 << 10
SHORT, LONG = 10e-6, 40e-6
"""A bit needs 2:1. These keep it even when the adapter stretches the short half."""


def detection(delay: float = 150e-6, low: float = 350e-6) -> list[Step]:
    """Enables the chip and selects the one-wire interface; must end within 1 ms."""
    return [(True, delay), (False, low), (True, SHORT)]


def frame(
    code: int,
    *,
    address: int = ADDRESS,
    acknowledge: bool = False,
    short: float = SHORT,
    long: float = LONG,
) -> list[Step]:
    """24 bits, lowest first. An acknowledge shows at the end of the last step but one."""
    if not 0 <= code < 512:
        raise ValueError(f"the code has 9 bits, so cannot be {code}")
    word = address << 16 | _REQUEST_ACKNOWLEDGE * acknowledge | code
    steps = [(True, SHORT)]
    for bit in range(24):
        low, high = (short, long) if word >> bit & 1 else (long, short)
        steps += [(False, low), (True, high)]
    # The last bit ends with this edge, and the chip may then pull the released line low.
    steps += [(False, 3e-6), (True, 3e-6)]
    return [*steps, (True, ACKNOWLEDGE_TIME if acknowledge else SHORT)]
