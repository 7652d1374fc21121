"""Effective stress under seepage, and figures from a flow net.

These describe the ground rather than a specimen, so lengths are in m and unit weights in kN/m3.
"""

from dataclasses import dataclass

from analysis.columns import require_positive
from analysis.water import UNIT_WEIGHT_KN_M3


@dataclass(frozen=True)
class Stresses:
    """Stresses at a point, in kPa. ``quick`` means that upward flow has lifted the soil's whole weight."""

    total_kpa: float
    pore_kpa: float
    effective_kpa: float
    horizontal_effective_kpa: float | None
    quick: bool


def stresses_at_depth(
    depth_m: float,
    saturated_unit_weight: float,
    *,
    downward_gradient: float = 0.0,
    k0: float | None = None,
    water_unit_weight: float = UNIT_WEIGHT_KN_M3,
) -> Stresses:
    """Stresses in a uniform layer with water at its surface. The gradient is negative for upward flow.

    >>> stresses_at_depth(2, 19, downward_gradient=2, water_unit_weight=10).effective_kpa
    58
    """
    require_positive(depth=depth_m, buoyant_unit_weight=saturated_unit_weight - water_unit_weight)
    total = saturated_unit_weight * depth_m
    pore = (1 - downward_gradient) * water_unit_weight * depth_m
    effective = max(total - pore, 0.0)
    return Stresses(total, pore, effective, None if k0 is None else k0 * effective, pore >= total)


def critical_gradient(saturated_unit_weight: float, water_unit_weight: float = UNIT_WEIGHT_KN_M3) -> float:
    """The upward gradient at which effective stress vanishes: gamma' / gamma_w."""
    require_positive(buoyant_unit_weight=saturated_unit_weight - water_unit_weight)
    return saturated_unit_weight / water_unit_weight - 1


def critical_gradient_of_specimen(void_ratio: float, particle_density: float) -> float:
    """The same from a specimen's state: (Gs - 1) / (1 + e)."""
    require_positive(void_ratio=void_ratio)
    return critical_gradient((particle_density + void_ratio) / (1 + void_ratio), 1.0)


@dataclass(frozen=True)
class FlowNet:
    """A net of curvilinear squares, over which ``head_loss_m`` is lost."""

    channels: float
    drops: float
    head_loss_m: float

    def __post_init__(self) -> None:
        require_positive(channels=self.channels, drops=self.drops, head_loss=self.head_loss_m)

    def discharge_m3_per_s_per_m(self, k_m_per_s: float) -> float:
        """q = k dH Nf / Nd."""
        return k_m_per_s * self.head_loss_m * self.channels / self.drops

    def gradient(self, square_m: float) -> float:
        """The gradient across a square of the net; at the last square it is the exit gradient."""
        require_positive(square=square_m)
        return self.head_loss_m / self.drops / square_m

    def pore_pressure_kpa(
        self,
        drops_above_tailwater: float,
        *,
        tailwater_head_m: float,
        elevation_m: float,
        water_unit_weight: float = UNIT_WEIGHT_KN_M3,
    ) -> float:
        head = tailwater_head_m + drops_above_tailwater * self.head_loss_m / self.drops
        return (head - elevation_m) * water_unit_weight
