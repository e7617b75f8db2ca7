"""Takes new rows through the first two steps, and holds each statistic against its limit."""

from dataclasses import dataclass

import numpy as np

from ..method import Memory
from .lasting import PARTS, Ladder, Lasting, Parts, describe_lasting
from .limits import ordinary_offset
from .normal import Normal, TakenRows
from .series import beyond, by_row, filled, moving_average
from .tuning import TUNING

_GROWN = 1.5  # times an adopted offset, from which it counts again


@dataclass(frozen=True)
class Description:
    """Rows in spreads, with their statistics. Arrays are (tags, rows) unless they say so."""

    normal: Normal
    z: np.ndarray
    expected: np.ndarray
    quick: dict[str, np.ndarray]  # ratios to the limits; that of `average` has a sign
    lasting: Lasting
    typical: np.ndarray  # (tags, long parts): the median residual over the long period
    adopted: np.ndarray  # (tags, long parts): the adopted offset, until the tag has been back
    memory: Memory

    def ratios(self, name: str) -> np.ndarray:
        """A statistic over its limit, for all tags, as if nothing had been adopted."""
        if name in self.quick:
            return np.abs(self.quick[name])
        ratios = self.lasting.statistics[name] / getattr(self.normal.limits, name)
        return np.fmax.reduce(ratios, initial=0.0).take(self.lasting.of_row(name), 1)

    def ratios_of(self, tag: int, name: str) -> np.ndarray:
        """A statistic over its limit, for one tag, less what its adopted offset accounts for."""
        if name in self.quick:
            return np.abs(self.quick[name][tag])
        values = self.lasting.statistics[name][:, tag].take(self.lasting.of_row(name), 1)
        adopted = self.adopted[tag, self.lasting.long.of_row]
        limit = getattr(self.normal.limits, name)[:, tag]
        if name in ("offset", "change"):  # They need not wait for a part to end to see a return.
            latest = self.lasting.short.last(PARTS - 1)[:, 0, tag]
            latest = np.array([np.fmax.reduce(latest), -np.fmin.reduce(latest)]) / TUNING.back
            latest = filled(latest, np.inf)[:, self.lasting.short.of_row]
            values = np.where(values > TUNING.clear * limit, np.minimum(values, latest), values)
        if name in ("hours", "offset"):
            values = values - _GROWN * np.maximum([adopted, -adopted], 0)
        elif name in ("jump", "change"):
            values = values - (_GROWN - 1) / 2 * np.abs(adopted)
        return np.fmax.reduce(values / limit, initial=0.0)


def describe(normal: Normal, rows: TakenRows, offsets: np.ndarray, memory: Memory) -> Description:
    """Of `rows`, which follow those that left `memory`. `offsets` are adopted, in spreads."""
    limits, states, ladder = normal.limits, rows.states, Ladder.of(normal.step)
    z, rounding = normal.scale.standardise(rows.values, states), normal.scale.rounding(rows.values)
    expected, doubt, compared = normal.expectation.compare(
        *(z, states, rows.times, memory.get("compared", {})),
        rounding=rounding,
        is_input=normal.is_input,
        is_free=normal.is_free,
    )
    sure = beyond(residuals := z - expected, -doubt, doubt)
    ordinary = ordinary_offset(limits.wander)[:, None]
    lasting = describe_lasting(z, sure, ladder, memory.get("lasting", {}), ordinary)
    # One odd part neither raises an offset's flag nor ends it: the next lowest holds it up.
    parts = np.sort(lasting.long.last(PARTS), axis=0)
    holding = np.minimum([parts[1], -parts[-2]], (1 + TUNING.clear) / 2 * limits.offset)
    np.maximum(lasting.statistics["offset"], holding, out=lasting.statistics["offset"])
    means = Parts.of(np.array([residuals, z]), ladder.long, ladder.recent // 2, memory.get("means"))
    typical = np.sort(means.last(PARTS)[:, 0], axis=0)[PARTS // 2 - 1 : PARTS // 2 + 1].mean(axis=0)
    is_back = typical * offsets[:, None] < TUNING.back * offsets[:, None] ** 2
    adopted = offsets[:, None] * ~np.logical_or.accumulate(is_back, axis=1)
    if offsets.any():
        passed = _GROWN * adopted.take(lasting.long.of_row, 1)
        sure = beyond(sure, np.minimum(passed, 0), np.maximum(passed, 0))

    # One row counts for at most two limits in an average, unless that would cut ordinary noise.
    # A spike then raises no alarm, and a flag ends soon after its fault, however large that was.
    sure, span = filled(sure), TUNING.quick_rows
    cap = by_row(
        np.maximum(2, TUNING.distinct * normal.expectation.errors / limits.average), states
    )
    shifts = np.clip(sure / by_row(limits.average, states), -cap, cap)
    average = moving_average(shifts, span, memory.get("average", 0.0))
    squares, tail = normal.forecast.squared_errors(
        z, states, rows.follows, rounding, memory.get("tail")
    )
    cap = np.maximum(2 * limits.noise**2, TUNING.distinct**2)
    noise = moving_average(np.minimum(squares, cap), span, memory.get("noise", 1.0))

    exact = rows.values if rounding is None else np.where(rounding, np.nan, rows.values)
    (rests, rested), rest = normal.rests.rests(exact.T, memory.get("rests", {})), np.zeros(z.shape)
    for tag, counts in rests.items():
        rest[tag] = counts / normal.rests.limits[tag]
    quick = {
        "row": sure / by_row(limits.row, states),
        "average": average,
        "noise": np.sqrt(noise) / limits.noise,
        "rest": rest,
    }
    after = {
        "compared": compared,
        "lasting": lasting.memory,
        "means": means.memory,
        "rests": rested,
    }
    after |= {"average": average[:, -1].copy(), "noise": noise[:, -1].copy(), "tail": tail}
    return Description(
        normal,
        z,
        expected,
        quick,
        lasting,
        typical,
        adopted,
        after | {"typical": filled(typical[:, -1])},
    )
