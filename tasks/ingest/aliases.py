"""Which names in the stored readings are other names of a tag."""

import json
from collections import defaultdict

from duckdb import DuckDBPyConnection

from ...config import Site
from ...models.names import tag_key
from ...sources.exports.values.unit_spellings import are_one_tag, name_stem

_WITH_UNITS = """
    SELECT key, arg_min(tag, (first, path)), list([first, last]), list(stored_as)
    FROM internal.file_tags JOIN files USING (stored_as)
    WHERE status = 'read' AND first IS NOT NULL AND key IN (SELECT unnest(?::TEXT[]))
    GROUP BY key ORDER BY min(first), key
"""


def read_aliases(site: Site, db: DuckDBPyConnection) -> dict[str, str]:
    """The name of its tag, for the key of each alias in site.toml and of each other unit's name."""
    names = {tag_key(alias): name for name, tag in site.tags.items() for alias in tag.aliases}
    names = {alias: name for alias, name in names.items() if alias != tag_key(name)}
    return _unit_spellings(site, db) | names


def _unit_spellings(site: Site, db: DuckDBPyConnection) -> dict[str, str]:
    """`Load [kW]` joins the earlier `Load [W]`. A spelling that site.toml uses stays a tag."""
    by_stem = defaultdict(set)
    listing = "SELECT DISTINCT key, tag FROM internal.file_tags WHERE contains(tag, unit)"
    for key, tag in db.execute(listing).fetchall():
        by_stem[name_stem(tag)].add(key)
    keys = [key for stem, own in by_stem.items() if stem and len(own) > 1 for key in own]
    if not keys:
        return {}
    sections = site.model_dump(mode="json", include={"tags", "monitors"})
    settings = json.dumps(sections, ensure_ascii=False).casefold()
    rows = db.execute(_WITH_UNITS, [keys]).fetchall()
    found, kept = {}, defaultdict(list)
    for key, name, spans, files in sorted(rows, key=lambda row: row[0] not in settings):
        for tag, known_spans, known_files in kept[name_stem(name)] if key not in settings else ():
            if known_files.isdisjoint(files) and are_one_tag(name, spans, tag, known_spans):
                found[key] = tag
                known_spans += spans
                known_files.update(files)
                break
        else:
            kept[name_stem(name)].append((name, spans, set(files)))
    return found
