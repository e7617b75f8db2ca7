"""The program that carries out one flow run for `plantwatch schedule`."""

import sys
from uuid import UUID

from ...models.errors import PlantwatchError
from ...tasks.common.output import tolerant_output
from ...tasks.common.process_end import end_process
from .child import end_with_parent
from .session import prefect_session


@tolerant_output()
def main(run_id: UUID) -> int:
    """Carry out the flow run with this id. Returns the exit status."""
    try:
        with prefect_session("..nightly", "great_expectations"):
            from prefect import get_client
            from prefect.flow_engine import run_flow

            from ..nightly import nightly

            with get_client(sync_client=True) as client:
                run = client.read_flow_run(run_id)
            # There is no outcome if a later run came due while this one was starting.
            print(run_flow(nightly, run, run.parameters) or "Skipped.", flush=True)
    except PlantwatchError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    end_with_parent()
    sys.exit(end_process(main(UUID(sys.argv[1]))))
