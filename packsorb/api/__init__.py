"""The public calls, one a file. The results that they return show themselves in a notebook."""

from packsorb.cases.transient.result import Result
from packsorb.output.result_files import load_result

__all__ = ["load_result"]


def _repr_html_(result: Result) -> str:
    from packsorb.report.display import result_html

    return result_html(result)


# Result lies in a layer below the figures, so it cannot have this method from the start.
Result._repr_html_ = _repr_html_  # type: ignore[attr-defined]
