"""Analysers that take lines of text and say who they are as IEEE 488.2 asks."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from threading import Event
from typing import ClassVar

from drivers.analyzers.base import AnalyzerDriver, LinkT, OptionsT, changed, garbled
from drivers.errors import LastingFault, PassingFault
from drivers.links import Deadline, LinkTimeout

_IDENTITY = re.compile(r"[A-Za-z][ -+\--~]*(,[ -+\--~]*){3,5}")  # printable fields between commas

# Each driver's name, and a pattern for the "maker,model" of the instruments that speak its language.
_MODELS = {
    "hp8753e": r".*,8753(D|E|ES|ET)",
    "keysight-pna": r".*,(N52\d\d|E83[56]\d|E508[01]|P[59]\d{3}|M9[38]\d\d)\w*",
    "keysight-ena": r".*,E50[67]\d\w*",
    "rs-znb": r"Rohde.*,(ZN[ABCDL]|ZV[ABT]).*",
    "copper-mountain": r"(CMT|Copper Mountain|Planar).*",
    "librevna": r"LibreVNA,.*",
}


class TextDriver(AnalyzerDriver[OptionsT, LinkT]):
    name: ClassVar[str]
    _rf_off: ClassVar[tuple[str, str]]  # the command, and the question that shows whether RF is on

    def rf_off(self) -> bool:
        """Use a new link if need be: RF must go off after a halt or a fault too."""
        self._applied = None
        if self._open_link is not None:
            with suppress(PassingFault):
                return self._switch_off()
        self.connect(Event())
        return self._switch_off()

    def _switch_off(self) -> bool:
        command, question = self._rf_off
        with self._guard(Event()):
            self._send(command)
            self._require_rf(question, False)
        return True

    def _send(self, command: str, deadline: Deadline | None = None) -> None:
        deadline = deadline or self._deadline()
        deadline.check_halt()
        self._link.write(command.encode("ascii") + b"\n", deadline)

    def _ask(self, question: str, sweep_s: float = 0.0) -> str:
        deadline = self._deadline(sweep_s)
        self._send(question, deadline)
        return self._reply(question, deadline)

    def _reply(self, question: str, deadline: Deadline) -> str:
        try:
            # A binary block may or may not be followed by a line feed.
            return self._link.read_line(deadline).strip() or self._link.read_line(deadline).strip()
        except LinkTimeout as error:
            raise LinkTimeout(f"after {question} {error}") from None

    def _ask_number(self, question: str) -> float:
        return number(question, self._ask(question))

    def _ask_flag(self, question: str) -> bool:
        reply = self._ask(question)
        if reply.upper() not in ("1", "+1", "ON", "TRUE", "0", "+0", "OFF", "FALSE"):
            raise garbled(question, reply)
        return reply.upper() in ("1", "+1", "ON", "TRUE")

    def _ask_identity(self, question: str, advice: str, sweep_s: float = 0.0) -> list[str]:
        """Give maker, model, serial number and firmware, skipping replies meant for an earlier link."""
        deadline = self._deadline(sweep_s)
        self._send(question, deadline)
        other = ""
        try:
            while not _IDENTITY.fullmatch(line := self._link.read_line(deadline).strip()):
                other = f" (it sent {line!r:.60})"
                if deadline.expired:
                    raise LinkTimeout(f"{self._link.name} did not say who it is")
        except LinkTimeout as error:
            raise LinkTimeout(f"{error}{other}; {advice}") from None
        fields = [field.strip() for field in line.split(",", 3)]
        fitting = [
            name for name, models in _MODELS.items() if re.fullmatch(models, ",".join(fields[:2]), re.I)
        ]
        if self.name not in fitting:
            mend = f'set driver = "{fitting[0]}"' if fitting else "check `address` and `driver`"
            raise LastingFault(
                f"{self._link.name} is a {fields[0]} {fields[1]}, which the {self.name} driver cannot run: "
                f"{mend} in range.toml"
            )
        return fields

    def _require(self, question: str, *accepted: str) -> None:
        """Read back a setting that is a word, which may come in its long form."""
        reply = self._ask(question).upper().replace("+", "").strip("\"'")
        if not reply.startswith(tuple(word.upper() for word in accepted)):
            raise changed(f"{question} gives {reply:.40}, not {accepted[0]}")

    def _require_rf(self, question: str, on: bool) -> None:
        if self._ask_flag(question) != on:
            raise LastingFault(
                f"the analyser did not switch its RF output {'on' if on else 'off'}: look at its screen for "
                "the cause, and switch it by hand"
            )


def number(question: str, reply: str) -> float:
    try:
        value = float(reply)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30:
        raise garbled(question, reply)
    return value


def readings(question: str, reply: str) -> list[float]:
    """Read a list of numbers, among which "nan" may stand."""
    try:
        return [float(field) for field in reply.split(",")]
    except ValueError:
        raise garbled(question, reply) from None


def pairs(parts: Sequence[float], points: int) -> list[complex]:
    """Join interleaved real and imaginary parts."""
    if len(parts) != 2 * points:
        raise changed(f"it sent {len(parts) / 2:g} points, not {points}")
    return [complex(real, imaginary) for real, imaginary in zip(parts[::2], parts[1::2], strict=True)]
