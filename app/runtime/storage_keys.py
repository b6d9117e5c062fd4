"""Where each thing lies in storage. No key holds a name that a user chose."""

from app.core.scenarios import Scenario
from app.db.rounds import Round

SIGNING_KEY = "keys/signing.pem"


def dataset(dataset_id: str) -> str:
    return f"datasets/{dataset_id}"


def original(dataset_id: str, token: int | str) -> str:
    return f"{dataset(dataset_id)}/originals/{token}"


def series(dataset_id: str, generation: int, lease: str) -> str:
    return f"{dataset(dataset_id)}/series/{generation}-{lease}"


def description(building_key: str) -> str:
    return f"{building_key}.description.json"


def round_data(round_id: str) -> str:
    """All of a round that goes when its dataset is deleted."""
    return f"rounds/{round_id}"


def edition(round_: Round) -> str:
    return f"{round_data(round_.id)}/{round_.edition}"


def parts(round_: Round) -> str:
    return f"{edition(round_)}/parts"


def part(round_: Round, scenario: str, batch: int) -> str:
    return f"{parts(round_)}/{_slug(scenario)}/{batch}.zip"


def package(round_: Round, scenario: str) -> str:
    return f"{edition(round_)}/packages/{_slug(scenario)}.zip"


def manifest(round_: Round, scenario: str) -> str:
    return f"{edition(round_)}/packages/{_slug(scenario)}.json"


def hidden(round_: Round, scenario: str, batch: int) -> str:
    return f"{edition(round_)}/hidden/{_slug(scenario)}/{batch}.parquet"


def daily(round_: Round, scenario: str, source: str, batch: int) -> str:
    return f"{edition(round_)}/daily/{_slug(scenario)}/{source}/{batch}.parquet"


def submission(round_id: str, submission_id: str) -> str:
    return f"{round_data(round_id)}/submissions/{submission_id}"


def program_logs(round_id: str, submission_id: str) -> str:
    return f"{round_data(round_id)}/logs/{submission_id}.zip"


def results(round_id: str) -> str:
    """Scorecards and summaries, which outlive the dataset."""
    return f"results/{round_id}"


def summary(round_id: str, basis: str) -> str:
    return f"{results(round_id)}/summary-{basis}.json"


def _slug(scenario: str) -> str:
    return Scenario.parse(scenario).slug
