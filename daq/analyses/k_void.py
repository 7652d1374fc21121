"""k against void ratio, from a table."""

from typing import TYPE_CHECKING, Annotated, Any

from daq.analyses.analysis import Option, Outcome, analysis

if TYPE_CHECKING:
    from daq.plots.figure import Figure
    from daq.tables import Table


@analysis("alpha_m_per_s", "beta", needs=("void_ratio", "k"))
def k_void(
    table: "Table",
    specific_surface: Annotated[
        float | None, Option(metavar="N", help="In m2/g: compare with the formulas for clays.")
    ] = None,
    cec: Annotated[float | None, Option(metavar="N", help="Cation exchange capacity in meq/100 g.")] = None,
) -> Outcome:
    """The power law k = alpha e^beta. Columns: void_ratio, k; specific_surface and cec if known."""
    from analysis.conductivity import fit_power_law
    from analysis.conductivity.clay import against_the_formulas

    rows = table.complete("void_ratio", "k")
    law = fit_power_law(rows.values("void_ratio", ""), rows.values("k", "m/s"))
    further = {
        "alpha_interval_m_per_s": law.alpha_interval,
        "beta_interval": law.beta_interval,
        "ck": law.ck,
        "r_squared": law.r_squared,
        "points": len(law.void_ratio),
        "reason": law.reason,
    }
    values: dict[str, Any] = {"method": law.method, "alpha_m_per_s": law.alpha_m_per_s, "beta": law.beta}
    values |= {name: value for name, value in further.items() if value is not None}
    surface = _constant(rows, "specific_surface", "m2/g") if specific_surface is None else specific_surface
    if surface is not None:
        values["clay_formulas"] = against_the_formulas(
            zip(law.void_ratio, law.k_m_per_s, strict=True),
            surface,
            _constant(rows, "cec", "meq/100g") if cec is None else cec,
        )

    def figures() -> "list[Figure]":
        from daq.plots.conductivity import power_law_figure

        return [power_law_figure(law)]

    return Outcome(values, law.warnings, figures)


def _constant(rows: "Table", name: str, unit: str) -> float | None:
    """A property of the clay that a column repeats on every row."""
    column = rows.find(name)
    if column is None or (column.unit or "").replace(" ", "").lower() != unit:
        return None
    distinct = {value for value in rows.values(column).tolist() if value > 0}
    return float(distinct.pop()) if len(distinct) == 1 else None
