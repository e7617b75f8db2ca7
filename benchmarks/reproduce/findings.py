"""What a study reports: tables in Markdown, and targets."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        body = ("| " + " | ".join(map(str, line)) + " |" for line in lines)
        return "\n".join([self.caption, "", *body])


@dataclass(frozen=True)
class Target:
    claim: str
    is_met: bool
    measured: str

    def __str__(self) -> str:
        return f"{'MET' if self.is_met else 'MISSED'}: {self.claim}: {self.measured}."


Finding = Table | Target


def beside(ours: float, published: float, digits: int) -> str:
    """A share such as .0057, with the published one in brackets."""
    return f"{ours:.{digits}f} ({published:.{digits}f})".replace("0.", ".")
