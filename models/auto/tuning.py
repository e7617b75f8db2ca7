"""The constants of the default monitor. `python -m benchmarks.accuracy constants` weighs each."""

from dataclasses import dataclass

HOUR = 3_600_000_000  # microseconds
DAY = 24 * HOUR


@dataclass(frozen=True)
class Tuning:
    """A spread is the standard deviation that the middle 90% of a tag's training values implies."""

    # Step one: predict each tag.
    folds: int = 5  # stretches of the training window, each of which is held out in turn
    most_terms: int = 10  # in one tag's regression
    cost_of_a_term: float = 0.01  # the share of the held-out error that a term must remove
    ridge: float = 0.002  # added to each term's variance, in spreads squared
    delay_hours: float = 1.0  # the time constant of the smoothed terms
    least_cycles: float = 6.0  # of a day, half a week or a delay in the window, to offer its terms
    widest: float = 8.0  # spreads; a wilder reading counts for no more in a fit or in a power
    least_error: float = 0.03  # spreads; no relation between real sensors holds more closely
    doubt: float = 0.5  # the share of an extrapolation, or of a stand-in's error, that may be wrong
    distinct: float = 3.0  # standard deviations at which an offset stands out from ordinary ones

    # Step two: describe the residual.
    quick_rows: float = 30  # the time constant of the quick averages
    part_hours: float = 3.0  # the short period, and a sixth of the long one
    recent_days: float = 12.0  # that show what has been usual of late
    usual: float = 0.85  # the quantile of those days that a change must pass

    # Step three: set the limits.
    lasting_margin: float = 1.75  # times the held-out peak, for what holds for about a day
    brief_margin: float = 4.5  # the same for what holds for hours
    least_offset: float = 0.5  # spreads, that have held for the long period
    least_change: float = 0.35  # spreads, for a jump or a change from what was usual of late
    least_power: float = 0.07  # spreads, as a root mean square in one band
    close_wander: float = 0.14  # spreads; a tag whose residual wanders less gets lower floors
    settled_days: float = 30.0  # A window of fewer days has seen less, and gets wider limits.
    most_eventful: float = 6.0  # the most by which a plant's events widen its quick limits
    wander_share: float = 0.25  # of a residual's variance between folds, from which it wanders
    wander_room: float = 9.0  # typical residuals by which full wander widens the quick limits

    # From limits to alarms and cases.
    clear: float = 0.8  # of its limit, to which a held statistic must fall to end its flag
    margin_per_flag: float = 0.025  # of the limit, for each flag in a row after the first
    gross: float = 4.0  # times the limit on one row, for an alarm of high priority
    large: float = 9.0  # spreads, held for the short period, for the same
    predicted: float = 0.5  # spreads; a residual that wanders more shows no lasting offset
    back: float = 0.25  # of its worst, to which a change must fall for the tag to be back


TUNING = Tuning()
