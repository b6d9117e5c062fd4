from datetime import date

import pytest

from app.core.rules.retrofits import why_retrofitted
from app.core.scenarios import Periods

PERIODS = Periods(date(2023, 7, 1), date(2024, 7, 1), date(2025, 7, 1))


@pytest.mark.parametrize(
    ("heading", "value", "left_out"),
    [
        ("retrofit", "TRUE", True),
        ("Retrofitted?", "x", True),
        ("is_retrofitted", "1", True),
        ("retrofit", "LED lighting", True),
        ("Retrofit Date", "2023-07-01 00:00:00", True),
        ("retrofit_date", "2025-06", True),
        ("retrofit_date", "03/02/2023", True),
        ("retrofit_year", "2025", True),
        ("retrofits", "2011; 2024", True),
        ("retrofit_date", "2024-13-45", True),
        ("retrofit_date", "2023-06-30", False),
        ("retrofit_date", "2023-06", False),
        ("retrofit_date", "2025-07-01", False),
        ("retrofit_year", "2019", False),
        ("retrofit", "No", False),
        ("retrofit", "0", False),
        ("retrofit_budget", "5000", False),
    ],
)
def test_a_mark_counts_unless_it_says_no_or_lies_outside_the_periods(heading, value, left_out):
    assert bool(why_retrofitted({heading: value}, PERIODS)) == left_out
