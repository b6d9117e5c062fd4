import subprocess
import sys

import pytest

from app.runtime.jobs import Kind
from app.services.operations.handlers import handler_for


@pytest.mark.parametrize("kind", Kind)
def test_each_kind_of_job_has_the_function_of_its_name(kind):
    assert handler_for(kind).__name__ == kind


def test_a_worker_that_scores_loads_no_other_jobs_code():
    unwanted = {"altair", "typst", "statsmodels", "app.formats.meters", "app.services.results.scorecards"}
    code = (
        "import sys; from app.services.operations import runner\n"
        f"runner.handler_for(runner.Kind.SCORE_SUBMISSION); print(sorted({unwanted} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
