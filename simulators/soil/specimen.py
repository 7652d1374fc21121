"""A cylinder of soil."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from simulators.tables import NotNegative, Positive, Table, checked


class _Given(Table):
    diameter_mm: Positive
    height_mm: Positive
    particle_density: Positive
    dry_mass_g: Positive | None = None
    water_content: NotNegative | None = None
    tare_g: NotNegative = 0.0


@dataclass(frozen=True)
class Specimen:
    diameter_mm: float
    height_mm: float
    void_ratio: float
    particle_density: float
    water_content: float | None = None
    tare_g: float = 0.0

    @property
    def area_mm2(self) -> float:
        return math.pi * self.diameter_mm**2 / 4

    @property
    def volume_mm3(self) -> float:
        return self.area_mm2 * self.height_mm

    @property
    def porosity(self) -> float:
        return self.void_ratio / (1 + self.void_ratio)

    @property
    def dry_density(self) -> float:
        """In g/cm3, which is also the ratio of volumetric to gravimetric water content."""
        return self.particle_density / (1 + self.void_ratio)

    @property
    def dry_mass_g(self) -> float:
        return self.dry_density * self.volume_mm3 / 1000

    def altered(self, given: Mapping[str, object]) -> "Specimen":
        """This specimen with the figures that are ``given``. Without a dry mass it keeps its void ratio."""
        known = {
            key: getattr(self, key) for key in ("diameter_mm", "height_mm", "particle_density", "tare_g")
        }
        known |= {key: given[key] for key in _Given.model_fields if given.get(key) is not None}
        new = checked(_Given, known, "specimen")
        void_ratio = self.void_ratio
        if new.dry_mass_g is not None:
            solids_mm3 = 1000 * new.dry_mass_g / new.particle_density
            void_ratio = math.pi * new.diameter_mm**2 / 4 * new.height_mm / solids_mm3 - 1
        if void_ratio <= 0:
            raise ValueError(f"specimen.dry_mass_g: {new.dry_mass_g} g of solids do not fit in the specimen")
        return Specimen(
            new.diameter_mm, new.height_mm, void_ratio, new.particle_density, new.water_content, new.tare_g
        )
