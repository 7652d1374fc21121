"""How the results are named and laid out."""

from daq.quantities import CURVE_HEADLINES, CURVE_NAMES, Labels, Quantity, Table

LABELS = Labels(
    quantities={
        "second_suction_kpa": Quantity("Suction by the second tensiometer", "Second", "kPa", places=2),
        "suction_difference_kpa": Quantity("Second less first tensiometer", "Difference", "kPa", places=2),
    },
    headlines=CURVE_HEADLINES,
    form_tables={"points": ()},
    of_a_stage=("suction_kpa",),
    tables={
        "points": Table("Points of equilibrium"),
        "predictions": Table("Curves predicted from the grading, against the measured points"),
    },
    on_intervals="The suction is that of the last point. θs is the porosity, unless it was overridden.",
    choices=CURVE_NAMES,
)
