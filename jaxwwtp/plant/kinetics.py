"""What a biological model must provide."""

import abc
from collections.abc import Mapping
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from jaxwwtp.arrays import non_negative

Concentrations = Mapping[str, Array]
"""One array per component, in g/m³, all of one shape."""


class Kinetics(eqx.Module):
    """A Gujer matrix with its rates. The fields of a subclass are its parameters."""

    components: ClassVar[tuple[str, ...]]
    particulates: ClassVar[tuple[str, ...]]
    oxygen: ClassVar[str]
    carbon_source: ClassVar[str]
    nitrifiers: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ()
    """The parameters that may not be zero."""

    @abc.abstractmethod
    def rates(self, c: Concentrations) -> dict[str, Array]:
        """The rate of each process, g/(m³·d), at non-negative concentrations."""

    @abc.abstractmethod
    def stoichiometry(self) -> dict[str, dict[str, ArrayLike]]:
        """The matrix, as process to component to coefficient, without its empty cells."""

    @abc.abstractmethod
    def uptake(self, c: Concentrations) -> dict[str, Array]:
        """Consumption divided by concentration, 1/d, for the components that can be used up in minutes."""

    @abc.abstractmethod
    def composites(self, c: Concentrations, *, raw: bool = False) -> dict[str, Array]:
        """TSS, COD, BOD5, TKN and TN in g/m³. `raw` marks untreated wastewater."""

    @property
    def solubles(self) -> tuple[str, ...]:
        return tuple(name for name in self.components if name not in self.particulates)

    def conversion(self, c: Concentrations) -> dict[str, Array]:
        """The net production of each component, g/(m³·d). A negative concentration counts as zero."""
        rates = self.rates({name: non_negative(value) for name, value in c.items()})
        terms: dict[str, list[Array]] = {name: [] for name in self.components}
        for process, row in self.stoichiometry().items():
            for name, coefficient in row.items():
                terms[name].append(rates[process] * coefficient)
        return {
            name: sum(parts[1:], parts[0]) if parts else jnp.zeros_like(c[name])
            for name, parts in terms.items()
        }
