"""Figures beside their thresholds."""

from dataclasses import dataclass, field

from .peer import Peer


@dataclass
class Report:
    """What the parts share."""

    peer: Peer | None
    missed: list[str] = field(default_factory=list)

    def say(self, text: str) -> None:
        print(f"  {text}", flush=True)

    def at_most(self, name: str, value: float, limit: float) -> None:
        self._judge(name, value, f"at most {limit:g}", value <= limit)

    def at_least(self, name: str, value: float, limit: float) -> None:
        self._judge(name, value, f"at least {limit:g}", value >= limit)

    def _judge(self, name: str, value: float, target: str, met: bool) -> None:
        self.say(f"  {name}: {value:.3g} ({target}: {'met' if met else 'MISSED'})")
        if not met:
            self.missed.append(name)
