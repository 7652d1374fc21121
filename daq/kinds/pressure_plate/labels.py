"""How the results are named and laid out."""

from daq.quantities import CURVE_HEADLINES, CURVE_NAMES, Labels, Table

LABELS = Labels(
    headlines=CURVE_HEADLINES,
    form_tables={"steps": ()},
    of_a_stage=("theta", "suction_kpa"),
    tables={"steps": Table("Steps of suction")},
    choices=CURVE_NAMES,
)
