"""The grading curve, and the estimates of k that follow from it."""

from collections.abc import Mapping

from analysis.conductivity import Estimate
from analysis.grading import Classification, Grading
from daq.plots.figure import Axis, Figure, Layer, Mark, Pick, Series


def grading_figure(grading: Grading, group: Classification | None = None) -> Figure:
    layers: list[Layer] = [Series("", grading.size_mm, grading.passing_percent, draw="both")]
    for percent in (10, 30, 60):
        if size := grading.d(percent):
            layers.append(Pick(f"D{percent} = {size:.3g} mm", size, percent, "below"))
    sizes = grading.sizes
    notes = [f"{group.symbol}, {group.name}"] if group and group.symbol else []
    notes += [f"Cu {sizes.cu:.3g}, Cc {sizes.cc:.2f}"] if sizes.cu else []
    size_axis, passing_axis = Axis("Particle size", "mm", "log"), Axis("Passing", "%", limits=(-3, 103))
    return Figure("Grading", size_axis, passing_axis, layers, "; ".join(notes))


def estimates_figure(estimates: Mapping[str, Estimate], measured_m_per_s: float | None = None) -> Figure:
    """The estimates from lowest to highest, beside a measured k20 if there is one."""
    ranked = sorted((e.k20_m_per_s, e.title, e.in_range) for e in estimates.values() if e.k20_m_per_s)
    layers: list[Layer] = [
        Pick(title if in_range else f"({title})", k, rank)
        for rank, (k, title, in_range) in enumerate(ranked, 1)
    ]
    if measured_m_per_s:
        layers.append(Mark("Measured", measured_m_per_s))
    shown = [k for k, *_ in ranked] + ([measured_m_per_s] if measured_m_per_s else [])
    return Figure(
        "k estimated from grading",
        Axis("k at 20 °C", "m/s", "log", limits=(min(shown) / 2, max(shown) * 3) if shown else None),
        Axis("Rank", limits=(0, len(ranked) + 1)),
        layers,
        "A name in brackets is outside its range"
        if ranked
        else "The grading is too incomplete for any formula",
    )
