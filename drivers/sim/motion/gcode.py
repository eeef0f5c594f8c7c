"""The part of G-code that moves axes in straight lines, with GRBL's error numbers."""

import re
from collections.abc import Collection
from dataclasses import dataclass

_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_GROUPS = {0: "motion", 1: "motion", 4: "once", 53: "once", 92: "once", 20: "units", 21: "units"}
_GROUPS |= {90: "distance", 91: "distance", 17: "plane", 54: "system", 94: "feed"}


class Refused(Exception):
    """The line earns `error:code`."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass(frozen=True)
class Block:
    commands: dict[str, int]  # the G number given for each modal group
    values: dict[str, float]


def parse(line: str, axes: Collection[str]) -> Block:
    """Read a line that is already in capitals and free of spaces and comments."""
    block = Block({}, {})
    position = 0
    while position < len(line):
        word = _WORD.match(line, position)
        if word is None:
            raise Refused(1)
        if word[2] is None:
            raise Refused(2)
        letter, number, position = word[1], float(word[2]), word.end()
        if letter == "G":
            if number not in _GROUPS:
                raise Refused(20)
            if _GROUPS[int(number)] in block.commands:
                raise Refused(21)
            block.commands[_GROUPS[int(number)]] = int(number)
        elif letter not in (*axes, "F", "N", "P"):
            raise Refused(20)
        elif letter in block.values:
            raise Refused(25)
        elif letter not in axes and number < 0:
            raise Refused(4)
        else:
            block.values[letter] = number
    if ("P" in block.values) != (block.commands.get("once") == 4):
        raise Refused(36 if "P" in block.values else 28)
    return block
