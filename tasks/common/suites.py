"""Runs expectations through Great Expectations, which is imported only when it is needed."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import pandas as pd

# These judge each row by its own values alone.
_BY_VALUE = ("be_between", "be_in_set", "be_null", "not_be_null", "be_equal")
_PLAIN_KEYWORDS = {"column", "column_A", "column_B", "min_value", "max_value", "value_set"}
_MOST_ROWS, _MOST_VERDICTS = 2_000, 20_000
# Great Expectations has one current context, and threads that use it at once get wrong results.
_ONE_AT_A_TIME = threading.Lock()
_is_unexpected: dict[tuple[str, str], bool] = {}  # By expectation and value.


@dataclass(frozen=True)
class Expectation:
    """An expectation as Great Expectations saves it: its type and its keywords."""

    type: str
    kwargs: Mapping[str, Any]

    @property
    def columns(self) -> list[str]:
        """The columns that it is about; none if it is about the table."""
        named = (self.kwargs.get(key) for key in ("column", "column_A", "column_B"))
        return [*filter(None, named), *self.kwargs.get("column_list", ())]

    def build(self, **meta: Any) -> Any:
        """The Great Expectations object. Raises if the type or a keyword is unknown."""
        os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
        from great_expectations.expectations.registry import get_expectation_impl

        return get_expectation_impl(self.type)(**self.kwargs, meta=meta)


@dataclass(frozen=True)
class Finding:
    """What came of one expectation."""

    is_met: bool
    rows: Sequence[int] | None = None  # The unexpected ones; None if it does not judge row by row.
    observed: float | None = None  # Their number, or else the figure that it judged.
    error: str | None = None  # Why it could not be evaluated.


def validate(expectations: Sequence[Expectation], table: pd.DataFrame) -> list[Finding]:
    """Run the expectations as one suite on `table`, which has a default index; a finding each.

    A watch asks much the same every minute, and each expectation takes some 10 ms. So one is not
    run on values of which it has judged every one before.
    """
    keys = [_verdict_keys(each, table) for each in expectations]
    findings = [_recalled(own) for own in keys]
    unknown = [position for position, finding in enumerate(findings) if finding is None]
    fresh = _run([expectations[position] for position in unknown], table) if unknown else []
    if len(_is_unexpected) > _MOST_VERDICTS:
        _is_unexpected.clear()
    for position, finding in zip(unknown, fresh, strict=True):
        findings[position] = finding
        if finding.rows is not None and not finding.error:
            rows = set(finding.rows)
            _is_unexpected.update({key: row in rows for row, key in enumerate(keys[position])})
    return [finding for finding in findings if finding]


def _verdict_keys(expectation: Expectation, table: pd.DataFrame) -> list[tuple[str, str]]:
    """One for each row; none if the verdict on a row may depend on anything else."""
    names, is_plain = expectation.columns, expectation.kwargs.keys() <= _PLAIN_KEYWORDS
    is_by_value = is_plain and expectation.type.partition("_values_to_")[2] in _BY_VALUE
    if not is_by_value or len(table) > _MOST_ROWS or not all(name in table for name in names):
        return []
    columns = [table[name] for name in names]
    asked = repr((expectation, [column.dtype for column in columns]))
    return [(asked, repr(row)) for row in zip(*(each.tolist() for each in columns), strict=True)]


def _recalled(keys: Sequence[tuple[str, str]]) -> Finding | None:
    verdicts = [_is_unexpected.get(key) for key in keys]
    if not verdicts or None in verdicts:
        return None
    rows = [row for row, is_unexpected in enumerate(verdicts) if is_unexpected]
    return Finding(not rows, rows, float(len(rows)))


def _run(expectations: Sequence[Expectation], table: pd.DataFrame) -> list[Finding]:
    built = [each.build(position=position) for position, each in enumerate(expectations)]
    from great_expectations import ExpectationSuite

    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": table})
        suite = ExpectationSuite(name="gate", expectations=built)
        results = batch.validate(suite, result_format="COMPLETE").results
    by_position = {result.expectation_config.meta["position"]: result for result in results}
    return [_finding(by_position[position]) for position in range(len(built))]


def _finding(result: Any) -> Finding:
    info = result.exception_info  # Either one report, or one for each metric.
    reports = [info] if "raised_exception" in info else info.values()
    error = next((each["exception_message"] for each in reports if each["raised_exception"]), None)
    observed = result.result.get("unexpected_count", result.result.get("observed_value"))
    observed = float(observed) if isinstance(observed, Real) else None
    return Finding(
        bool(result.success), result.result.get("unexpected_index_list"), observed, error
    )


@cache
def _batch_definition() -> Any:
    """Making a context costs as much as a small suite, so there is one for the process."""
    import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(mode="ephemeral", project_config=config)
    asset = context.data_sources.add_pandas("stages").add_dataframe_asset("rows")
    return asset.add_batch_definition_whole_dataframe("all")
