"""What the names of files say: a tag, a machine, a date, or that the file is a correction."""

import re
from pathlib import PurePath

from ..models.names import tidy_name

_ENDINGS = re.compile(
    r"(?i)( \(\d+\))?(\.(csv|tsv|txt|dat|log|prn|xls[xmb]?|ods|parquet|pq|gz|bz2|xz|zip))+$"
)
_YEAR, _MONTH, _DAY = r"20[0-4]\d", r"(?:0[1-9]|1[0-2])", r"(?:[0-2]\d|3[01])"
_MONTH_NAME = (
    "(?i:january|february|march|april|may|june|july|august|september|october|november|december"
    "|jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec)(?![a-z])"
)
# What people add to the name of a file that puts an earlier one right.
CORRECTION_IN_NAME = re.compile(
    r"(?i)(?<![a-z])(?:corrected|corrections?|revised|amended|re-?export(?:ed)?)(?![a-z])"
)
DATE_IN_NAME = re.compile(
    rf"(?<![^\W_])(?:{_YEAR}[-_.]?{_MONTH}(?:[-_.]?{_DAY}(?:[-_T ]?\d\d(?:[-_.]?\d\d){{0,2}})?)?"
    rf"|{_DAY}[-_.]{_DAY}[-_.]{_YEAR}|{_MONTH_NAME}[-_ ]?{_YEAR}|{_YEAR}[-_ ]?{_MONTH_NAME})(?!\d)"
)


def name_from_path(path: PurePath) -> str:
    """The tag of `FT101_2024-03.csv.gz` or `FT101/2024-03-01.csv`: tomorrow's file shares it."""
    for part in reversed(path.parts):
        *pieces, last = DATE_IN_NAME.split(_ENDINGS.sub("", part).removesuffix(" - Copy"))
        # Only after a date: `pH_corrected` may be a tag of its own.
        is_remark = pieces and CORRECTION_IN_NAME.fullmatch(last.strip(" _-.()"))
        name = "".join(pieces if is_remark else [*pieces, last]).strip(" _-.")
        if name and (part == path.name or not name.isdecimal()):
            return tidy_name(name)
    return "value"


def machine_in_path(template: str, path: PurePath) -> str | None:
    """What stands for `{machine}` where a template such as `{machine}_{date}.csv` ends a path.

    `*` is any text within one name. None if the path does not fit.
    """
    fields = {"{machine}": "([^/]+?)", "{date}": f"(?:{DATE_IN_NAME.pattern})", "*": "[^/]*"}
    pieces = re.split(r"(\{machine\}|\{date\}|\*)", template.replace("\\", "/"))
    pattern = "".join(fields.get(piece) or re.escape(piece) for piece in pieces)
    found = re.search(f"(?:^|/){pattern}$", path.as_posix(), re.IGNORECASE)
    return tidy_name(found[1]) if found else None
