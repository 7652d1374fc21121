"""How the results are named and laid out."""

from daq.quantities import Labels, Quantity, Table

LABELS = Labels(
    quantities={
        "evaporation_mm3_per_s": Quantity("Evaporation from the beaker", "Evaporation", "mm³/s", digits=2),
        "constant_head_k20_m_per_s": Quantity("k20 by constant head", "k20", "m/s"),
        "falling_head_k20_m_per_s": Quantity("k20 by falling head", "k20", "m/s"),
        "section": Quantity("Between the tappings at", "Between"),
        "ratio": Quantity("Estimate over measured", "Estimate over measured", digits=2),
        "in_range": Quantity("Within its range", "Soil within the formula's range"),
    },
    headlines={
        "k20_m_per_s": "k at 20 °C",
        "falling_head_k20_m_per_s": "k at 20 °C, by falling head",
        "temperature_degc": "Temperature",
    },
    only_beside={"falling_head_k20_m_per_s": "constant_head_k20_m_per_s"},  # else it is k itself
    form_tables={"runs": (), "sections": ()},
    of_a_stage=("k20_m_per_s",),
    tables={
        "runs": Table("Runs", ("method",)),
        "sections": Table("Sections between the manometers"),
        "estimates": Table("Estimates from the grading, for comparison"),
    },
)
