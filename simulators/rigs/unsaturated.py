"""The hidden retention curve, which the tensiometer rig and the double cell share."""

from typing import Annotated

from pydantic import Field

from simulators.soil.retention import Retention, Wetness
from simulators.soil.specimen import Specimen
from simulators.tables import NotNegative, Positive, Table


class HiddenCurve(Table):
    """The defaults are Špoljarić's (2021) fit for a sand at 50 % relative density."""

    theta_s: Annotated[float, Field(gt=0, lt=1)] | None = None
    theta_r: Annotated[float, Field(ge=0, lt=1)] = 0.022
    alpha_per_kpa: Annotated[float, Field(gt=0, le=100)] = 1 / 1.746
    n: Annotated[float, Field(gt=1, le=30)] = 4.6
    m: Positive = 0.476
    hysteresis: Annotated[float, Field(ge=1)] = 1.5
    initial_suction_kpa: NotNegative | None = None

    def curve(self, specimen: Specimen) -> Retention:
        """Theta_s is the specimen's porosity unless given. An ``n`` given without ``m`` ties m to 1 - 1/n."""
        theta_s = self.theta_s or specimen.porosity
        if theta_s <= self.theta_r:
            raise ValueError(
                f"theta_r ({self.theta_r}) should be below theta_s or the porosity ({theta_s:.3f})"
            )
        tied = "n" in self.model_fields_set and "m" not in self.model_fields_set
        m = 1 - 1 / self.n if tied else self.m
        return Retention(theta_s, self.theta_r, self.alpha_per_kpa, self.n, m, self.hysteresis)

    def start(self, specimen: Specimen, usual_suction_kpa: float) -> Wetness:
        """A fresh specimen lies on the main drying curve. A hidden suction overrules its water content."""
        curve = self.curve(specimen)
        if self.initial_suction_kpa is not None:
            return curve.at_suction(self.initial_suction_kpa)
        if specimen.water_content is not None:
            return curve.at_theta(specimen.water_content * specimen.dry_density)
        return curve.at_suction(usual_suction_kpa)


class HiddenLoam(HiddenCurve):
    """For the rigs in which water takes its time. The defaults are those of a made-up loam."""

    theta_r: Annotated[float, Field(ge=0, lt=1)] = 0.07
    alpha_per_kpa: Annotated[float, Field(ge=1e-4, le=100)] = 0.1
    n: Annotated[float, Field(gt=1, le=30)] = 1.6
    m: Annotated[float, Field(gt=0, le=10)] = 0.375
    k20_m_per_s: Annotated[float, Field(ge=1e-14, le=1e-2)] = 3e-7
