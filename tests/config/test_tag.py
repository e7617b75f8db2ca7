import pytest
from pydantic import ValidationError

from plantwatch.config.tag import Tag


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min": 12, "max": 2}, r"min \(12\) is above max \(2\)"),
        ({"aggregate": "sum", "fill": "linear"}, "a sum cannot be interpolated"),
        ({"frozen_after": "0s"}, "longer than zero"),
        ({"max_gaps": "1h"}, 'Did you mean "max_gap"'),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Tag(**keys)
