"""Benefit over cost: Alatorre-Frenk (1994), chapter 2. Money is in any one currency."""

from collections.abc import Sequence
from typing import NamedTuple

HOURS_A_YEAR = 8760


class Terms(NamedTuple):
    tariff_per_kwh: float
    years: int = 20
    discount_rate: float = 0.1
    upkeep_share: float = 0.02
    """Of the cost, each year."""
    value_exponent: float = 1.0
    """Γ in: value ∝ power^Γ. It is 1 on a large grid, and less where extra power finds less use."""

    @property
    def present_worth(self) -> float:
        """Of one a year: ((1 + d)^N − 1) / (d (1 + d)^N)."""
        rate = self.discount_rate
        return (1 - (1 + rate) ** -self.years) / rate if rate > 1e-9 else self.years

    def yearly_value(self, outputs_w: Sequence[float], rated_w: float) -> float:
        """Of equal spells at those outputs. The tariff is what a kWh is worth at `rated_w`."""
        if rated_w <= 0:
            return 0.0
        shares = [(max(output_w, 0.0) / rated_w) ** self.value_exponent for output_w in outputs_w]
        return self.tariff_per_kwh * rated_w / 1000 * HOURS_A_YEAR * sum(shares) / len(shares)

    def present_cost(self, cost: float) -> float:
        return cost * (1 + self.upkeep_share * self.present_worth)

    def benefit_over_cost(self, yearly_value: float, cost: float) -> float:
        return yearly_value * self.present_worth / self.present_cost(cost)
