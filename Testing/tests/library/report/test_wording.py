"""Which columns a reader sees, and how values are rounded."""

import numpy as np
import pytest

from LesionSuiteLib.core.result import LESION_COLUMNS
from LesionSuiteLib.report.wording import cell, reader_columns


def test_a_lesion_table_starts_with_name_region_size_and_status():
    columns = [*LESION_COLUMNS, "mine", "status", "level", "region", "side", "longest_diameter_mm"]
    first = ["name", "region", "side", "longest_diameter_mm", "volume_mm3", "status"]
    assert reader_columns(columns, without=["level"]) == [*first, "mine"]


def test_other_tables_keep_their_order_and_labels():
    assert reader_columns(["visit", "name", "label", "status", "r", "a", "s"]) == [
        "visit",
        "name",
        "label",
        "status",
    ]


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("volume_mm3", 1234.567, "1235"),
        ("volume_mm3", 0.27, "0.3"),
        ("change_mm3", -0.0002, "0"),
        ("change_mm3", 12.6, "+13"),
        ("longest_diameter_mm", np.float32(7.26), "7.3"),
        ("total_volume_ml", 7.1234, "7.12"),
        ("total_volume_ml", 0.004, "0.004"),
        ("rim_probability", 0.987, "0.99"),
        ("rim_probability", 0.0007, "0.00"),
        ("change_percent", None, "–"),
        ("dice", 0.81234, "0.812"),
    ],
)
def test_values_are_rounded_to_suit_their_column(key, value, text):
    assert cell(key, value) == text
