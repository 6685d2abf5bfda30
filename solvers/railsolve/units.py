"""Durations, clock times and memory sizes as people type them."""

import re

DAY = 1440
"""Minutes in a day."""
DAY_SECONDS = 60 * DAY
WEEK_SECONDS = 7 * DAY_SECONDS


_NUMBER = r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+)"
_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ms", 0.001),
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
    ]
    for name in names.split()
}
_PREFIXES = {"k": 1, "m": 2, "g": 3, "t": 4}
_PART = re.compile(rf"{_NUMBER}\s*([a-z]+)\s*")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


def parse_seconds(text: str) -> float:
    """Seconds in `3h`, `90min`, `1h 30min` or `45s`."""
    rest, total = text.strip().lower(), 0.0
    while True:
        part = _PART.match(rest)
        if not part or part[2] not in _SECONDS:
            raise ValueError(f"'{text}' is not a duration; write it like 45s, 90min or 1h30min")
        total += float(part[1]) * _SECONDS[part[2]]
        if not (rest := rest[part.end() :]):
            return round(total, 6)


def is_clock(text: str) -> bool:
    """Whether `parse_clock` reads the text."""
    return _CLOCK.fullmatch(text.strip()) is not None


def parse_clock(text: str) -> float:
    """Minutes after midnight in `15:30`, `7:05:30` or, on the next day, `25:10`."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        raise ValueError(f"'{text}' is not a clock time; write it like 15:30 or 25:10")
    return int(match[1]) * 60 + int(match[2]) + int(match[3] or 0) / 60


def format_clock(minutes: float) -> str:
    """The inverse of `parse_clock`, to the second."""
    whole, seconds = divmod(round(abs(minutes) * 60), 60)
    sign = "-" if minutes < 0 else ""
    return f"{sign}{whole // 60:02d}:{whole % 60:02d}" + (f":{seconds:02d}" if seconds else "")


def format_seconds(seconds: float) -> str:
    """A duration that `parse_seconds` reads back, such as `1h30min`."""
    minutes, rest = divmod(round(seconds, 3), 60)
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (round(rest, 3), "s")]
    return "".join(f"{amount:.10g}{unit}" for amount, unit in parts if amount) or "0s"


def parse_bytes(text: str) -> int:
    """Bytes in `4GB` (powers of 1000) or `512MiB` (powers of 1024)."""
    match = re.fullmatch(rf"{_NUMBER}\s*(?:([kmgt])(i?)b?|b)", text.strip().lower())
    if not match:
        raise ValueError(f"'{text}' is not a memory size; write it like 500MB or 4GB")
    return round(float(match[1]) * (1024 if match[3] else 1000) ** _PREFIXES.get(match[2], 0))
