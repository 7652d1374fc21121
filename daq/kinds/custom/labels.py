"""How the results are named and laid out. Those of a block keep the layout of its own kind."""

from daq.quantities import Labels, Quantity, Table
from daq.registry import kinds_with, part_of

_OF_BLOCKS: list[Labels] = [part_of(kind, "labels").LABELS for kind in kinds_with("blocks")]

LABELS = Labels(
    quantities={
        "first_reading": Quantity("First reading", "First", digits=5),
        "last_reading": Quantity("Last reading", "Last", digits=5),
        "change": Quantity("Change", "Change", digits=4),
        "mean": Quantity("Mean", "Mean", digits=5),
        "lowest": Quantity("Lowest", "Lowest", digits=5),
        "highest": Quantity("Highest", "Highest", digits=5),
    },
    headlines={key: text for labels in _OF_BLOCKS for key, text in labels.headlines.items()},
    form_tables={
        **{key: columns for labels in _OF_BLOCKS for key, columns in labels.form_tables.items()},
        "readings": ("stage", "channel", "unit", "first_reading", "last_reading", "change"),
    },
    listed=(*(key for labels in _OF_BLOCKS for key in labels.listed), "readings"),
    of_a_stage=tuple(key for labels in _OF_BLOCKS for key in labels.of_a_stage),
    tables={
        **{key: table for labels in _OF_BLOCKS for key, table in labels.tables.items()},
        "readings": Table("What each stage read"),
    },
)
