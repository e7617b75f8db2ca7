from asyncio import CancelledError

import pytest

from plantwatch.models.errors import PlantwatchError
from plantwatch.tasks.common.failure import explained


@pytest.mark.parametrize(
    ("cause", "raised"), [(CancelledError, PlantwatchError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_timeout_in_asyncio_is_a_failure_and_ctrl_c_is_not(tmp_path, cause, raised):
    with pytest.raises(raised), explained(tmp_path):
        raise PlantwatchError("It cannot be reached.") from cause()
