"""How the results are named and laid out."""

from daq.quantities import Labels, Quantity, Table

LABELS = Labels(
    quantities={
        "k20_from_commanded_m_per_s": Quantity(
            "k20 if the commanded difference were believed", "k20", "m/s", hidden=True
        ),
        "flow_ratio": Quantity("Outflow over inflow", "Out/in", places=3),
        "gradient": Quantity("Hydraulic gradient", "Gradient", brief="Gradient"),
        "effective_stress_kpa": Quantity("Mean effective stress", "σ′", "kPa", brief="Effective stress"),
        "difference_kpa": Quantity("Pressure difference, measured", "Measured Δp", "kPa", brief="Difference"),
        "commanded_kpa": Quantity("Pressure difference, commanded", "Set Δp", "kPa", brief="Commanded"),
        "zero_kpa": Quantity("Difference of the zeros, measured", "Zero", "kPa", places=2),
        "back_kpa": Quantity("Back pressure", "Back pressure", "kPa"),
        "volume_strain": Quantity("Volume strain", "Strain", places=4),
        "drained_mm3": Quantity("Water drained", "Drained", "mm³", places=0),
        "b_value": Quantity("Skempton's B", "B", places=3),
        "b_levelled_off": Quantity("B has levelled off", "Levelled off"),
        "dissipation": Quantity("Dissipation of pore pressure", "Dissipated", "%", places=0, factor=100),
        "cv_from_pore_m2_per_yr": Quantity("cv from the pore pressure", "cv pore", "m²/yr"),
    },
    headlines={
        "k20_m_per_s": "k at 20 °C",
        "effective_stress_kpa": "Mean effective stress",
        "gradient": "Hydraulic gradient",
        "cv_m2_per_yr": "cv",
        "b_value": "Skempton's B",
    },
    form_tables={
        "b_checks": (),
        "consolidations": (
            *("stage", "volume_strain", "void_ratio", "dissipation", "mv_m2_per_mn", "t100_s"),
            *("cv_m2_per_yr", "cv_from_pore_m2_per_yr"),
        ),
        "flows": (
            "stage",
            "effective_stress_kpa",
            "gradient",
            "flow_ratio",
            "temperature_degc",
            "k20_m_per_s",
        ),
    },
    listed=("consolidations",),
    of_a_stage=("k20_m_per_s", "b_value", "cv_m2_per_yr", "volume_strain"),
    tables={
        "b_checks": Table("Checks of saturation"),
        "consolidations": Table("Stages of consolidation", ("drained_mm3", "t90_s")),
        "flows": Table("Stages of flow", ("k_m_per_s", "k20_from_commanded_m_per_s")),
    },
)
