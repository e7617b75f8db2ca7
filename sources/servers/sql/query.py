"""Makes a user's query fit inside ours, which adds the conditions on time and tags."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import ClauseElement, Executable

from ....models.errors import SettingsError


def as_subquery(query: str, dialect: str) -> tuple[str, Any]:
    """What has to precede any statement on the query, and the relation to select from."""
    preamble, body = _split_for_sql_server(query) if dialect == "mssql" else ("", query)
    return preamble, _as_text(body.strip().rstrip(";")).columns().subquery("readings")


def preceded(preamble: str, statement: sa.Select[*tuple[Any, ...]]) -> Executable:
    """The statement with the `preamble` of `as_subquery` in front."""
    return _Preceded(preamble, statement) if preamble else statement


def _as_text(sql: str) -> sa.TextClause:
    return sa.text(sql.replace(":", r"\:") + "\n")  # It may end in a comment.


def _split_for_sql_server(query: str) -> tuple[str, str]:
    """All before the main SELECT, such as WITH; and that SELECT without its ORDER BY or OPTION.

    SQL Server takes none of these in a subquery, except an ORDER BY that picks the TOP rows.
    """
    try:
        import sqlglot
        from sqlglot.errors import TokenError
    except ImportError:  # With a driver of one's own. The server then names what it refuses.
        return "", query
    try:
        tokens = sqlglot.tokenize(query, read="tsql")
    except TokenError:
        raise SettingsError("query: a quotation mark, bracket or comment is not closed.") from None
    depth, outer = 0, []
    for token in tokens:
        kind = token.token_type.name
        depth += (kind == "L_PAREN") - (kind == "R_PAREN")
        outer += [] if depth else [(kind, token.start)]
    start = next((place for kind, place in outer if kind == "SELECT"), 0)
    own = {kind: place for kind, place in reversed(outer) if place >= start}
    endings = ["SEMICOLON", "OPTION", *([] if own.keys() & {"TOP", "OFFSET"} else ["ORDER_BY"])]
    end = min((own[kind] for kind in endings if kind in own), default=len(query))
    return query[:start].strip(), query[start:end]


class _Preceded(Executable, ClauseElement):
    inherit_cache = False

    def __init__(self, preamble: str, statement: ClauseElement) -> None:
        self.preamble, self.statement = preamble, statement


@compiles(_Preceded)
def _compile_preceded(element: _Preceded, compiler: Any, **options: Any) -> str:
    parts = _as_text(element.preamble), element.statement
    return "".join(compiler.process(part, **options) for part in parts)
