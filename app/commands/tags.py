"""plantwatch tags"""

import re
import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from ...config.live_source import LiveSource
from ...config.source import Source
from ...models.errors import PlantwatchError, SettingsError
from ...models.names import tag_key
from ...sources.connect import open_source
from ...sources.exports.folders import files_matching
from ...sources.servers.access import without_secrets
from ...sources.servers.choice import TagChoice
from ...sources.servers.protocol import Findings
from ..arguments import add_format
from ..output import print_rows
from ..server_flags import add_server_flags, flagged_servers
from ..server_preview import listen_to
from ..source_flags import add_source_flags, read_options


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("address", metavar="ADDRESS", help="a server's address, or exports")
    parser.add_argument(
        "pattern", metavar="PATTERN", nargs="?", help='a part of the name, or such as "Basin1/*"'
    )
    add_format(parser)
    add_source_flags(parser)
    add_server_flags(parser)


def run(arguments: Namespace) -> int:
    """Print a source's tags with their descriptions and units. Returns the exit status."""
    options, pattern = read_options(arguments), arguments.pattern
    globs = () if not pattern else (pattern if re.search(r"[*?\[]", pattern) else f"*{pattern}*",)
    with flagged_servers([arguments.address], arguments, options) as servers:
        if servers:
            source = servers[0].model_copy(update={"tags": (*servers[0].tags, *globs)})
            tags, findings = _of_server(source, options.timezone or "UTC")
        else:
            tags, findings = _of_exports(Source(files=arguments.address, **dict(options)), globs)
    rows = [
        (t, findings.descriptions.get(tag_key(t)), findings.units.get(tag_key(t))) for t in tags
    ]
    if rows or arguments.format != "table":
        print_rows(arguments.format, ("tag", "description", "unit"), rows)
    remarks = findings.all_warnings()
    if not rows and not remarks:
        remarks = [f'No tag matches "{pattern}".' if pattern else "It shows no tags."]
    for remark in remarks:
        print(remark, file=sys.stderr)
    return 0


def _of_server(source: LiveSource, timezone: str) -> tuple[list[str], Findings]:
    try:
        with without_secrets(source), closing(open_source(source, Path.cwd(), timezone)) as server:
            if not server.has_history:  # A broker has no list, so its tags are those that it sends.
                seconds = source.listen.total_seconds()
                print(f"Listening for {seconds:g} s. For longer, add --listen.", file=sys.stderr)
                list(listen_to(server, seconds))
            return server.tags(), server.findings
    except PlantwatchError as error:
        raise type(error)(f"{source.name}: {error}") from None


def _of_exports(source: Source, globs: tuple[str, ...]) -> tuple[list[str], Findings]:
    if not files_matching(Path.cwd(), source.files):
        raise SettingsError(
            f"{source.files} is no file, and no address such as postgresql://reader@host/plant."
        )
    exports = open_source(source, Path.cwd(), "UTC")
    return list(filter(TagChoice(globs).takes, exports.tags())), exports.findings
