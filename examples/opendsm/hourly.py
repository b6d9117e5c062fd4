"""OpenDSM's HourlyModel, with its default settings, as a vendor's program. For hourly rounds.

It needs an environment of its own: see requirements.txt.

    python hourly.py TRAINING PREDICTION OUTPUT

The three can also be folders. OpenDSM takes far longer to load than to fit, and so it loads only once.
"""

import sys
import traceback
from pathlib import Path

import pandas as pd
from opendsm.eemeter import HourlyBaselineData, HourlyModel, HourlyReportingData

STAMP = "%Y-%m-%d %H:%M"


def read(path: str | Path) -> pd.DataFrame:
    table = pd.read_csv(path)
    # OpenDSM demands a zone. UTC has no clock changes, so it leaves the building's own clock as it is.
    table.index = pd.DatetimeIndex(pd.to_datetime(table["timestamp"], format=STAMP, utc=True))
    table["temperature"] = table["temperature_c"] * 1.8 + 32
    return table.rename(columns={"energy": "observed"}).filter(["observed", "temperature"])


def fit_and_predict(training: str | Path, prediction: str | Path) -> pd.Series:
    """The energy at each stamp of the prediction file."""
    # Its sufficiency rules would refuse all training under a year, and the test wants every building tried.
    baseline = HourlyBaselineData(read(training), is_electricity_data=True)
    model = HourlyModel().fit(baseline, ignore_disqualification=True)
    reporting = HourlyReportingData(read(prediction), is_electricity_data=True)
    return model.predict(reporting, ignore_disqualification=True)["predicted"]


def write(energy: pd.Series, output: Path) -> None:
    energy.rename("energy").to_csv(output, index_label="timestamp", date_format=STAMP)


def whole_package(training: Path, prediction: Path, output: Path) -> None:
    """Fill a folder that can be zipped and submitted as it is."""
    output.mkdir(parents=True, exist_ok=True)
    failures = []
    for file in sorted(training.glob("*.csv")):
        try:
            write(fit_and_predict(file, prediction / file.name), output / file.name)
        except Exception as error:
            traceback.print_exc()
            failures.append((file.stem, type(error).__name__))
    pd.DataFrame(failures, columns=["building", "reason"]).to_csv(output / "failures.csv", index=False)


if __name__ == "__main__":
    training, prediction, output = map(Path, sys.argv[1:])
    if training.is_dir():
        whole_package(training, prediction, output)
    else:
        write(fit_and_predict(training, prediction), output)
