"""How each tag is put on a grid, according to site.toml."""

from collections import defaultdict

from ...config import Site
from ...config.tag import Tag
from ..reading import tag_key


def tag_settings(site: Site) -> dict[str, Tag]:
    """The [tags] sections by tag key, with the defaults for every other key."""
    return defaultdict(Tag, {tag_key(name): tag for name, tag in site.tags.items()})
