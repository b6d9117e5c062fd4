"""`blindmeter evaluate`, with and without a vendor's program."""

import csv
import json
import statistics
from pathlib import Path

import pytest

from app.core.series import add_months
from app.core.synthetic import portfolio
from app.errors import InvalidInput
from app.formats.packages import write_meters
from app.programs.command import CannotStart
from tests.client.running import blindmeter
from tests.harness.client import score_table, synthetic_dataset
from tests.programs.samples import FILES, MEAN, need_sandbox, script


@pytest.fixture(autouse=True)
def beside_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("meters.zip").write_bytes(synthetic_dataset(3, interval=1440))


def evaluate(*more, out="out"):
    return blindmeter("evaluate", "meters.zip", "--out", out, "--jobs", "2", "--model", "towt", *more)


def results():
    card = json.loads(Path("out/scorecard.json").read_text())
    return score_table(Path("out/scores.csv").read_text()), card


def index():
    return list(csv.DictReader(Path("out/logs/index.csv").read_text().splitlines()))


def test_without_a_command_the_first_model_is_the_subject():
    assert evaluate("--model", "mean-week", "--scenario", "12:12").exit_code == 0
    scores, card = results()
    assert (card["subject"], {key[2] for key in scores}) == ("towt", {"towt", "mean-week"})
    assert Path("out/scorecard.pdf").read_bytes().startswith(b"%PDF")
    assert not Path("out/logs").exists()


def test_the_default_stays_the_protocols_and_a_line_says_what_the_recommended_standard_finds():
    arguments = ("evaluate", "meters.zip", "--out", "out", "--scenario", "12:12", "--model", "mean-week")
    said = blindmeter(*arguments).stdout
    assert results()[1]["conditions"]["standard"] == "protocol"
    assert "For comparison" not in blindmeter(*arguments, "--standard", "recommended").stdout
    scores, card = results()
    assert "recommended standard" in card["verdict"]["sentence"]
    assert f"For comparison: {card['verdict']['sentence']}\n" in said
    assert ({key[2] for key in scores}, len(card["controls"])) == ({"mean-week", "towt"}, 5)


def test_a_benchmark_run_as_a_confined_program_scores_exactly_as_itself():
    need_sandbox()
    assert (
        evaluate("--scenario", "12:12", "--command", f"blindmeter models run towt --fitted {FILES}").exit_code
        == 0
    )
    scores, card = results()
    of = {m: {(b, k): v for (b, _, model, k), v in scores.items() if model == m} for m in ("command", "towt")}
    assert len(of["towt"]) > 20
    assert of["command"] == pytest.approx(of["towt"], rel=1e-8)
    delivery = card["deliveries"]["12:12"]
    assert (card["subject"], card["role"], delivery["path"], delivery["confined"]) == (
        "command",
        "vendor",
        "A",
        True,
    )


def test_a_program_sees_neither_names_nor_true_units_nor_the_data_beside_it_and_its_failures_are_kept():
    need_sandbox()
    look = 'echo "$@"; cat meters.zip; find out/ -type f; sed -n 2p "$1"'
    command = script(".", f'{look}\n[ $(wc -l < "$1") -gt 300 ] || exit 9\n{MEAN}')
    scenarios = ["--scenario", "6:12", "--scenario", "12:12"]
    done = evaluate(*scenarios, "--command", command, "--software", "=Mean", "--version", "2")
    assert "Failed runs of the program: 3" in done.output
    scores, card = results()
    assert (card["subject"], card["deliveries"]["12:12"]["version"]) == ("=Mean", "2")
    truth = {name: series for name, series, _ in portfolio(3, interval=1440)}
    assert len(index()) == 6
    for row in index():
        log = Path("out/logs", row["log"]).read_text()
        assert row["building"] not in log and "Permission denied" in log and ".log" not in log
        if row["scenario"] == "6:12":
            assert row["failure"] == "The program ended with status 9."
            assert scores[row["building"], "6:12", "'=Mean", "failed"] == 1
        else:
            issued = float(log.splitlines()[-1].split(",")[1])
            assert issued != pytest.approx(truth[row["building"]].energy[0], rel=1e-3)
            assert scores[row["building"], "12:12", "'=Mean", "apbe"] < 30


def test_an_unconfined_run_is_flagged_on_the_scorecard():
    evaluate("--scenario", "12:12", "--command", script("p", MEAN), "--unconfined")
    _, card = results()
    assert card["deliveries"]["12:12"]["confined"] is False
    assert "unconfined" in [flag["code"] for flag in card["flags"]]


def test_mistakes_end_in_one_error_and_no_scorecard():
    need_sandbox()
    with pytest.raises(InvalidInput, match="must not see"):
        evaluate("--command", script(".", MEAN), out=".")
    with pytest.raises(InvalidInput, match="benchmark's name"):
        evaluate("--command", script("p", MEAN), "--software", "towt")
    with pytest.raises(CannotStart, match="--program-folder"):
        evaluate("--command", script("p", "../tools/model"))
    assert evaluate("--command", script("p", MEAN), "--timeout", "0").exit_code == 2
    assert not list(Path().rglob("scorecard.*"))


def test_start_months_repeat_the_test_as_if_the_readings_ended_earlier():
    assert evaluate("--scenario", "3:12", "--scenario", "12:12", "--start-months", "3").exit_code == 0
    rows = list(csv.DictReader(Path("out/start_months.csv").read_text().splitlines()))
    assert "Training starts in" in Path("out/start_months.html").read_text()
    buildings = list(portfolio(3, interval=1440))
    end = buildings[0][1].grid.end.date()
    # Two years have room for 12:12 once.
    expected = {
        ("12:12", add_months(end, -24).month),
        *(("3:12", add_months(end, -15 - k).month) for k in range(3)),
    }
    assert {(row["scenario"], int(row["start_month"])) for row in rows} == expected

    with Path("meters.zip").open("wb") as file:
        write_meters(file, [(n, s.window(s.start.date(), add_months(end, -2)), f) for n, s, f in buildings])
    assert evaluate("--scenario", "3:12").exit_code == 0
    (moved,) = (
        r for r in rows if (r["scenario"], int(r["start_month"])) == ("3:12", add_months(end, -17).month)
    )
    shorter = statistics.median(value for key, value in results()[0].items() if key[3] == "apbe")
    assert (moved["buildings"], float(moved["median_apbe"])) == ("3", pytest.approx(shorter, abs=1e-3))
