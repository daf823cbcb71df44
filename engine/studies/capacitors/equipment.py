"""What can be bought, and how a plan is written down.

A *step* is what one site has in service: 0 is nothing, and the rest run through the counts
1..`most` of each size in turn. A *plan* is an array of steps, with a column for each site and one
row, or a row for each load level where banks can be switched. A site has banks of one size, and
owns the most that any level uses.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from engine.core.arrays import Bools, Floats, Ints

BankPlans: TypeAlias = NDArray[np.int16]  # (..., rows, sites)


@dataclass(frozen=True, eq=False)
class Equipment:
    """Sizes, yearly prices, and the limits on buying."""

    bank_kvar: Floats
    bank_price: Floats
    most: int
    site_price: float = 0.0
    switch_price: float = 0.0
    budget: float = np.inf
    max_sites: float = np.inf

    @cached_property
    def size(self) -> Ints:
        """By step: which size it is."""
        return np.append(0, np.repeat(np.arange(len(self.bank_kvar)), self.most))

    @cached_property
    def count(self) -> Ints:
        """By step: how many banks it has."""
        return np.append(0, np.tile(np.arange(1, self.most + 1), len(self.bank_kvar)))

    @cached_property
    def kvar(self) -> Floats:
        """By step: its rated kvar."""
        return self.count * self.bank_kvar[self.size]

    @cached_property
    def price(self) -> Floats:
        """By step: the banks and their site, without switching."""
        return self.count * self.bank_price[self.size] + self.site_price * (self.count > 0)

    @property
    def spendable(self) -> float:
        """The budget, with room for rounding in a sum that meets it exactly."""
        return self.budget * (1 + 1e-12)

    @property
    def is_limited(self) -> bool:
        """Whether a budget or a limit on sites applies."""
        return bool(np.isfinite(self.budget) or np.isfinite(self.max_sites))

    def step(self, size: Ints | int, count: Ints | int) -> BankPlans:
        """The step with `count` banks of a size."""
        return np.where(count > 0, size * self.most + count, 0).astype(np.int16)

    def site_prices(self, plans: BankPlans) -> Floats:
        """(..., sites): each site's yearly price, switching included."""
        owned = plans.max(axis=-2)
        always_on = plans.min(axis=-2)
        prices: Floats = self.price[owned]
        if self.switch_price:
            prices += self.switch_price * (self.count[owned] - self.count[always_on])
        return prices

    def cost(self, plans: BankPlans) -> Floats:
        """(...): each plan's yearly price."""
        return np.asarray(self.site_prices(plans).sum(axis=-1))

    def allows(self, plans: BankPlans) -> Bools:
        """(...): whether each plan keeps the budget and the limit on sites."""
        if not self.is_limited:
            return np.ones(plans.shape[:-2], dtype=bool)
        sites = plans.any(axis=-2).sum(axis=-1)
        return np.asarray((self.cost(plans) <= self.spendable) & (sites <= self.max_sites))

    def shifted(self, columns: BankPlans, by: Ints | int, size: Ints | int) -> BankPlans:
        """Sites' (..., rows) steps with `by` more banks in service. An empty site takes `size`."""
        owned = columns.max(axis=-1, keepdims=True)
        size = np.where(owned > 0, self.size[owned], size)
        return self.step(size, np.clip(self.count[columns] + by, 0, self.most))

    def repaired(self, plans: BankPlans, rng: np.random.Generator) -> BankPlans:
        """Give each site one size, then drop sites at random until the plan is allowed."""
        if plans.shape[-2] > 1:
            plans = self.step(self.size[plans.max(axis=-2, keepdims=True)], self.count[plans])
        if not self.is_limited:
            return plans
        order = rng.permutation(plans.shape[-1])
        spent = self.site_prices(plans)[..., order].cumsum(axis=-1)
        sites = (plans.max(axis=-2) > 0)[..., order].cumsum(axis=-1)
        kept = ((spent <= self.spendable) & (sites <= self.max_sites))[..., np.argsort(order)]
        return np.where(kept[..., None, :], plans, 0).astype(np.int16)
