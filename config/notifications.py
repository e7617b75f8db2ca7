"""[notifications]: who is told, and about what."""

from .values import Section


class Notifications(Section):
    """Apprise addresses that receive messages."""

    urls: tuple[str, ...] = ()
