"""Why a file cannot be read."""

from ...models.errors import PlantwatchError


class ReadError(PlantwatchError):
    """A file that cannot be read as it is; the message names the file, the cause and the cure."""
