"""What comes of a run: its answer, its reason and its log."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest

from app.core.cases import Prediction, period_edges, spread
from app.core.series import Grid
from app.formats.exchange.package_files import write_submission
from app.formats.options import Limits, Source
from app.formats.packages import write_prediction
from app.formats.submissions import read_submission
from app.programs.answers import checked_task
from app.programs.batches import FailsAlike, run_all
from tests.programs.samples import MEAN, hosted, run, script, task

either_way = pytest.mark.parametrize("confined", [True, False], ids=["confined", "unconfined"])


@either_way
@pytest.mark.parametrize(
    "making", [":", 'ln -s "$(dirname "$0")/good.csv" "$3"', 'mkfifo "$3"', 'mkdir "$3"', 'touch "$3"']
)
def test_only_a_plain_file_is_an_output(tmp_path, making, confined):
    script(tmp_path / "p", "timestamp,energy\n2020-01-03 00:00,1\n2020-01-04 00:00,1\n", "good.csv")
    assert (
        run(script(tmp_path / "p", making), confined=confined).failure == "The program wrote no predictions."
    )


@either_way
def test_an_output_can_be_renamed_into_place(tmp_path, confined):
    text = f'out=$3; set -- "$1" "$2" "$3.new"; echo chatter\n{MEAN}mv "$3" "$out"'
    done = run(script(tmp_path / "p", text), confined=confined)
    assert (list(done.answer.energy), done.log) == ([5, 5], b"chatter\n")


@either_way
def test_a_crash_fails_the_building_whatever_it_wrote(tmp_path, confined):
    done = run(script(tmp_path / "p", f"{MEAN}echo out; echo err >&2; exit 3"), confined=confined)
    assert done.failure == "The program ended with status 3."
    assert done.log.startswith(b"out\nerr\n")


def test_what_is_wrong_with_an_output_goes_to_the_log_and_not_the_reason(tmp_path):
    rows = r"timestamp,energy\n2020-01-03 00:00,1\n2020-01-04 00:00,/home/me/key\n"
    done = run(script(tmp_path / "p", f'printf "{rows}" > "$3"'))
    assert done.failure == "The program's predictions were not in the required form."
    assert b"B-TEST1.csv line 3" in done.log


def test_an_output_over_the_limit_is_not_read(tmp_path):
    done = run(script(tmp_path / "p", 'head -c 2000000 /dev/zero > "$3"'), confined=False, output_mb=1)
    assert done.failure == "The program's output reached the limit of 1 MB."


def test_a_long_log_keeps_its_start_and_its_end(tmp_path):
    done = run(script(tmp_path / "p", f"seq 200000; printf '\\033[2J'\n{MEAN}"), log_kb=1)
    assert done.failure is None
    assert done.log.startswith(b"1\n2\n") and b"bytes left out" in done.log and len(done.log) < 1100
    assert done.log_end.endswith("  200000\n  [2J")


def test_a_crash_is_retried_and_every_attempt_is_logged(tmp_path):
    flaky = f"if mkdir {tmp_path}/tried; then echo unlucky; exit 1; fi\n{MEAN}"
    (done,) = run_all(hosted(script(tmp_path / "p", flaky), confined=False).program, [task()], 1, retries=2)
    assert done.failure is None
    assert b"unlucky" in done.log and b"Attempt 2" in done.log and b"Attempt 3" not in done.log


def test_the_first_few_failures_end_a_wary_batch_only_if_they_are_alike(tmp_path):
    def failures(text, jobs=1):
        program, ended = hosted(script(tmp_path / "p", text), confined=False).program, []
        tasks = [task(f"B-{name}") for name in "ABCDEFGH"]
        with suppress(FailsAlike):
            ended.extend(done.failure is not None for done in run_all(program, tasks, jobs, wary=True))
        return ended

    assert failures('echo "KeyError in $1, process $$"; exit 1') == [True] * 3
    assert failures('basename "$1" | cut -c3; exit 1') == [True] * 8
    assert failures(f'case "$1" in *B-A.csv) ;; *) exit 1;; esac\n{MEAN}') == [False] + [True] * 7
    # The only building that succeeds is still running when three others have failed.
    slow = f'case "$1" in *B-A.csv) until [ -e {tmp_path}/B-D.csv ]; do sleep 0.05; done; sleep 0.3;;'
    late = failures(f'{slow} *) touch {tmp_path}/$(basename "$1"); exit 1;; esac\n{MEAN}', jobs=2)
    assert sorted(late) == [False] + [True] * 7


def test_buildings_run_side_by_side(tmp_path):
    meet = f'touch {tmp_path}/$(basename "$1"); until [ -e {tmp_path}/B-1.csv -a -e {tmp_path}/B-2.csv ]'
    program = hosted(
        script(tmp_path / "p", f"{meet}; do sleep 0.05; done\n{MEAN}"), False, timeout=30
    ).program
    assert [done.failure for done in run_all(program, [task("B-1"), task("B-2")], jobs=2)] == [None, None]


@pytest.mark.parametrize("resolution", [None, "daily", "monthly"])
def test_an_answer_comes_through_the_submission_unchanged(tmp_path, resolution):
    grid = Grid(datetime(2020, 1, 15), 60, 366 * 24)
    count = len(period_edges(grid, resolution)) - 1 if resolution else grid.length
    values = np.random.default_rng(1).random(count)
    energy = spread(values, grid, resolution) if resolution else values
    given = Prediction(energy, resolution, energy / 2, energy * 2, halfwidth=12.5)
    answer = checked_task("B-1", grid, lambda: (b"", write_prediction(grid, given)))
    (done,) = run_all(hosted("cp {prediction} {output}").program, [answer], 1)
    answers = [("B-1", write_prediction(grid, done.answer))]
    write_submission(path := tmp_path / "s.zip", answers, {"B-2": "No."})
    read = dict(read_submission(Source(path, path.name), {"B-1": grid, "B-2": grid}, Limits()))
    assert (read["B-2"], read["B-1"].resolution, read["B-1"].halfwidth) == ("No.", resolution, 12.5)
    np.testing.assert_allclose([read["B-1"].energy, read["B-1"].upper], [energy, energy * 2], rtol=1e-12)
