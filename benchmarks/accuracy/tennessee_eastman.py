"""Faulty rows flagged and false flags, with clean training rows and with spiked ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..reproduce.findings import Finding, Table, Target
from ..reproduce.tennessee_eastman import FAULTS, ONSET, read
from .contestants import NAMES, PEERS, fit

ALPHA = 0.01
_SPIKED_SHARE = 0.02


def rates(name: str, train: pd.DataFrame) -> tuple[float, float, float]:
    """The shares flagged of faulty rows, of test_00, and of the rows before each fault."""
    score = fit(name, train, alpha=ALPHA)
    flags = np.array([score(read(f"test_{fault:02}"))["is_flagged"] for fault in (0, *FAULTS)])
    return flags[1:, ONSET:].mean(), flags[0].mean(), flags[1:, :ONSET].mean()


def spiked(train: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The training rows with 2% of them spoilt, in four ways."""
    generator, (rows, tags) = np.random.default_rng(0), train.shape
    is_hit = np.isin(np.arange(rows), generator.choice(rows, int(_SPIKED_SHARE * rows), False))
    spikes = is_hit[:, None] * generator.choice([-1, 1], train.shape) * train.std().to_numpy()
    one_tag = np.eye(tags)[generator.integers(tags, size=rows)]
    return {
        "every tag ± 5σ": train + 5 * spikes,
        "every tag ± 50σ": train + 50 * spikes,
        "one tag ± 20σ": train + 20 * spikes * one_tag,
        "every tag 0": train.mul(~is_hit, axis=0),
    }


def _other_runs(name: str) -> tuple[float, float]:
    """Trained on test_00; scored on train, and on the 21 other faulty runs that BibMon ships."""
    import bibmon

    folder, train = Path(bibmon.__file__).parent / "tennessee_eastman", read("test_00")
    score = fit(name, train, alpha=ALPHA)
    runs = (np.loadtxt(folder / f"d{fault:02}.dat") for fault in FAULTS)
    runs = (pd.DataFrame(run, columns=train.columns) for run in runs)
    found = np.mean([score(run)["is_flagged"].mean() for run in runs])
    return float(found), score(read("train"))["is_flagged"].mean()


def findings() -> Iterator[Finding]:
    clean = {name: rates(name, read("train")) for name in NAMES}
    labels = ("Faulty rows", "`test_00`", "The 160 rows before each fault")
    rows = [[label, *(f"{clean[n][i]:.1%}" for n in NAMES)] for i, label in enumerate(labels)]
    if "BibMon" in PEERS:
        other = [_other_runs(name) for name in NAMES]
        rows.append(["Other runs: faulty rows", *(f"{found:.1%}" for found, _ in other)])
        rows.append(["Other runs: fault-free rows", *(f"{false:.1%}" for _, false in other)])
    yield Table("Share of rows flagged at α = 0.01.", ["", *NAMES], rows)
    found, false, _ = clean["auto"]
    claim = "at least 84% of faulty rows flagged, at most 1.5% of test_00"
    yield Target(claim, found >= 0.84 and false <= 0.015, f"{found:.1%} and {false:.1%}")

    spoilt = {
        kind: {name: rates(name, train)[0] for name in NAMES}
        for kind, train in spiked(read("train")).items()
    }
    rows = [[kind, *(f"{share:.1%}" for share in row.values())] for kind, row in spoilt.items()]
    yield Table("Faulty rows flagged when 2% of training rows are spikes.", ["", *NAMES], rows)
    loss = 100 * (found - min(row["auto"] for row in spoilt.values()))
    yield Target("spikes cost at most 5 points", loss <= 5, f"at worst {loss:.1f}")
