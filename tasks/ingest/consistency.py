"""The ingest gate's second part: whether the files in use agree with each other and the past."""

from collections.abc import Iterator, Sequence

from ...models.names import tag_key
from ...sources.exports.values.units import describe_change
from ...storage.schema.data_tables import TagRecord
from ...storage.schema.result_tables import CheckRecord
from ..common.gates import Gate, Subject, expect
from ..common.wording import listed
from .catalog import Catalog
from .gate import INGEST

_CONSISTENCY = Gate(
    INGEST.stage,
    (
        expect(
            "expect_column_values_to_be_null",
            column="unit_change",
            says="keeps its unit",
            effect="warn",
            message="{unit_change}",
        ),
        expect(
            "expect_column_values_to_be_null",
            column="vanished",
            says="still holds the tags that it held",
            effect="warn",
            message="The exports no longer hold {vanished}. See the notes in the files table.",
        ),
    ),
)


def check_consistency(catalog: Catalog, earlier: Sequence[TagRecord]) -> list[CheckRecord]:
    """Checks of changing units, and of tags that were `earlier` but are gone."""
    subjects = list(_unit_subjects(catalog))
    unheld = {tag_key(row.tag): row.tag for row in earlier}
    for held in catalog.holdings:
        unheld.pop(held.key, None)
    # A tag that has become an alias is still in its files.
    for record in catalog.archive.records if unheld else ():
        unheld = {
            key: tag for key, tag in unheld.items() if key not in catalog.archive.keys(record)
        }
    if unheld:
        subjects.append(Subject("the site", {"vanished": listed(list(unheld.values())[:10])}))
    return _CONSISTENCY.check(subjects) if subjects else []


def _unit_subjects(catalog: Catalog) -> Iterator[Subject]:
    """Naming the unit in site.toml accepts a conversion."""
    earliest = {(c.file.key, c.file.unit): c for c in reversed(catalog.unit_changes)}
    for _, change in sorted(earliest.items()):
        file = change.file
        message = f"{file.path}: {describe_change(file.tag, file.unit, change.target)}"
        if change.conversion:
            message += " To accept that, or to choose the other, set its unit under [tags]."
        is_accepted = change.is_chosen and change.conversion
        yield Subject(
            f"{file.tag} in {file.unit}", {"unit_change": None if is_accepted else message}
        )
