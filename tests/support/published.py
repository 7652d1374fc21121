"""The published tables that the repository carries."""

import csv
from pathlib import Path

import numpy as np

PUBLISHED = Path(__file__).parents[1] / "data" / "published"


def published_columns(name, *columns, **where):
    """Columns of numbers, named without their units, from the rows whose cells match ``where``."""
    with (PUBLISHED / name).open(encoding="utf-8", newline="") as file:
        rows = [
            {heading.split(" [")[0]: cell for heading, cell in row.items()} for row in csv.DictReader(file)
        ]
    rows = [row for row in rows if all(row[key] == str(value) for key, value in where.items())]
    return [np.array([float(row[column]) for row in rows]) for column in columns]
