"""How the results are named and laid out."""

from daq.quantities import CURVE_NAMES, Labels, Quantity, Table

LABELS = Labels(
    quantities={
        "net_stress_kpa": Quantity("Net stress", "Net stress", "kPa", places=1),
        "volume_change_mm3": Quantity("Change of volume", "Volume", "cm³", places=2, factor=1e-3),
    },
    headlines={
        "suction_kpa": "Initial matric suction",
        "net_stress_kpa": "Net stress",
        "hunting_kpa": "Hunting of the controllers",
        "air_entry_kpa": "Air-entry value",
    },
    choices=CURVE_NAMES,
    form_tables={"steps": ()},
    of_a_stage=("suction_kpa",),
    tables={
        "steps": Table(
            "Steps of suction, with the changes of water and volume since the first",
            ("hunting_kpa", "k_at_least_m_per_s"),
        )
    },
)
