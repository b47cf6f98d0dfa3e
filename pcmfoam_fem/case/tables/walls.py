"""The `[boundary.NAME]` tables, and the streams that run along them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from pcmfoam_fem.case.keys.section import BadKey, Section, fold, key, suggest
from pcmfoam_fem.case.keys.series import following_time
from pcmfoam_fem.case.keys.values import (
    TEMPERATURE,
    Factor,
    Flag,
    Fraction,
    Length,
    Reads,
    Text,
    at_key,
    axis_index,
    choice,
    choice_or_number,
    number,
    positive,
)
from pcmfoam_fem.case.tables.media import Fluid
from pcmfoam_fem.case.tables.regions import Power
from pcmfoam_fem.case.tables.settings import WallSplit
from pcmfoam_fem.case.tables.weather import Weather
from pcmfoam_fem.errors import InputError
from pcmfoam_fem.forms.conditions import (
    PERFECT_FILM,
    Film,
    GivenFlux,
    GivenTemperature,
    Radiation,
    StillAir,
    WallCondition,
)
from pcmfoam_fem.inputs.raw import Raw, RawTable
from pcmfoam_fem.inputs.signal import Signal
from pcmfoam_fem.materials.film import Conduit, Pipe
from pcmfoam_fem.materials.fluid_law import FluidLaw
from pcmfoam_fem.materials.natural_convection import SURFACES
from pcmfoam_fem.materials.packing import Packing

Temperatures = Annotated[Signal, following_time(TEMPERATURE)]
DIRECTIONS = [sign + axis for axis in "xyzr" for sign in "+-"]


def _direction(value: Raw) -> str:
    word = re.sub("[−–]", "-", "".join(str(value).lower().split()))
    word = word if len(word) > 1 else f"+{word}"
    if word not in DIRECTIONS:
        raise InputError(f'"{word[:80]}" is not a direction; choose from {", ".join(DIRECTIONS)}')
    return word


_ADJUSTED = ("inlet_temperature", "mass_flow", "nothing")
# The keys that say what enters a circuit, which only its first stream has.
_SUPPLY = ("mass_flow", "volume_flow", "inlet_quality", "inlet_temperature", "power", "adjust")


def _adjusted(value: object) -> str:
    word = re.sub(r"[\s-]+", "_", fold(str(value)))
    word = "mass_flow" if word == "volume_flow" else word
    if word not in _ADJUSTED:
        raise InputError(f'"{word[:80]}" is not a choice here; {suggest(word, _ADJUSTED)}')
    return word


class Stream(Section):
    """A heat transfer fluid that flows along a straight wall, or through a packed bed."""

    heading: ClassVar[str] = "stream"

    # No key is required here, as a step's stream holds only those that it changes.
    fluid: Fluid = key(
        "The fluid: a name, or a table of properties. It is required without `inlet_from`.", None
    )
    mass_flow: Annotated[Signal, following_time(number("kg/s", 0))] = key(
        "The mass flow rate through the whole store. A value of 0 stops the stream. Use "
        "`direction` to reverse it.",
        None,
    )
    volume_flow: Annotated[Signal, following_time(number("m^3/s", 0))] | None = key(
        "The volume flow rate at the inlet temperature, in place of `mass_flow`.", None
    )
    inlet_temperature: Temperatures = key(
        "The temperature at the inlet. It is required without `inlet_from`.", None
    )
    inlet_quality: Annotated[Signal, following_time(number("", 0, 1))] | None = key(
        "The vapour's share by mass of a saturated fluid, in place of `inlet_temperature`.", None
    )
    inlet_from: Text | None = key(
        "The boundary of another stream, whose outlet feeds this stream's inlet.", None
    )
    power: Power | None = key(
        "The heat rate that the fluid gives up between this inlet and its last outlet. It is "
        "negative if the fluid gains heat.",
        None,
    )
    adjust: Annotated[str, Reads(_adjusted, lambda: {"enum": list(_ADJUSTED)})] | None = key(
        "The quantity that is controlled to reach `power`. The value of its own key is then its "
        "limit.",
        None,
    )
    direction: Annotated[str, Reads(_direction, lambda: {"enum": DIRECTIONS})] = key(
        "The direction of the flow. It is required. In a planar store, z is along the depth.", None
    )
    flow_area: Annotated[float, positive("m^2")] | None = key(
        "The cross-section of the channel, in one of the `geometry.count` units. `holdup` and the"
        " film correlations require it.",
        None,
    )
    hydraulic_diameter: Length | None = key(
        "The hydraulic diameter of the channel. The film correlations require it.", None
    )
    film: Annotated[
        str | float,
        choice_or_number(("auto", "dittus-boelter", "infinite"), number("W/(m^2 K)", 0)),
    ] = key(
        "The heat transfer coefficient between fluid and wall, or a correlation for it.", "auto"
    )
    film_factor: Factor = key("Multiplies the film coefficient.", 1.0)
    holdup: Flag = key("Includes the heat capacity of the fluid in the channel.", True)
    dispersion: Flag | None = key(
        "Includes conduction and mixing along a packed bed. It is on by default.", None
    )
    pressure: Annotated[float, positive("Pa")] | None = key(
        "The absolute pressure of a named fluid. The default is 1 atm.", None
    )
    mass_fraction: Fraction | None = key(
        "The mass fraction of glycol or salt in a named mixture.", None
    )

    _derived: tuple[str, ...] = ()  # keys that follow from the shape, and so are not stored
    _packings: tuple[Packing, ...] = ()  # the layers of its bed

    def conduits(self, length: float) -> Sequence[Conduit]:
        """What it flows through: a bed's layers, or one pipe of this length."""
        return self._packings or [Pipe(self.flow_area, self.hydraulic_diameter, length)]

    @property
    def has_friction(self) -> bool:
        return bool(self._packings or (self.flow_area and self.hydraulic_diameter))

    def to_dict(self) -> RawTable:
        derived = [*self._derived, *["inlet_temperature"] * (self.inlet_quality is not None)]
        return {name: x for name, x in super().to_dict().items() if name not in derived}

    @property
    def properties(self) -> Fluid:
        """The fluid's properties at a typical temperature, for estimates. Models use `law`."""
        return self.fluid

    @property
    def law(self) -> FluidLaw:
        return self.fluid.law

    @property
    def flow(self) -> Signal | None:
        """`mass_flow` or `volume_flow`. A stream with `inlet_from` has neither."""
        return self.volume_flow if self.mass_flow is None else self.mass_flow

    @property
    def mass_per_flow(self) -> float:
        """The factor that converts `flow` to a mass flow, for estimates."""
        return 1.0 if self.volume_flow is None else self.properties.density

    @property
    def axis(self) -> int:
        return axis_index(self.direction[1], self._axisymmetric)

    @property
    def sign(self) -> int:
        return 1 if self.direction[0] == "+" else -1

    def changes(self) -> dict[str, object]:
        """Return the keys that the user wrote."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def merged(self, change: "Stream") -> Self:
        """Return this stream with a step's keys, which also remove the keys they contradict."""
        given, replaced = change.changes(), set[str]()
        if "inlet_from" in given:
            replaced.update(_SUPPLY)
        if change.flow is not None:
            replaced.update(("mass_flow", "volume_flow", "inlet_from"))
        if change.inlet_temperature is not None:
            replaced.update(("inlet_from", "inlet_quality"))
            given["inlet_temperature"] = change.inlet_temperature
        if change.adjust == "nothing":
            replaced.add("power")
        return self.model_copy(update=dict.fromkeys(replaced) | given)

    def check_complete(self) -> None:
        self._require("fluid")
        if self.inlet_from is not None:
            for name in (name for name in _SUPPLY if getattr(self, name) is not None):
                raise BadKey(name, "contradicts inlet_from; give it to the circuit's first stream")
        elif self.volume_flow is None:
            self._require("mass_flow", reason=", or `volume_flow`")
        elif self.mass_flow is not None:
            raise BadKey("volume_flow", "and mass_flow both set the flow; keep one")
        self._require(*["inlet_temperature"] * (self.inlet_from is None), "direction")
        if self.power is not None and self.adjust in (None, "nothing"):
            raise BadKey(
                "adjust",
                'must say what meets the power: "inlet_temperature" for a heater or a cooler in '
                'a closed loop, or "mass_flow" for a valve',
            )
        if self._packings:
            return
        if self.film in ("auto", "dittus-boelter"):
            cure = f' for film = "{self.film}", or set film to a number or "infinite"'
            self._require("flow_area", "hydraulic_diameter", reason=cure)
        if self.holdup:
            self._require("flow_area", reason=" for the fluid's hold-up, or set holdup = false")


class NaturalConvection(Section):
    """A wall's heat loss to still air, from a correlation."""

    correlation: Annotated[str, choice(*SURFACES)] = key("The shape of the outer surface.")
    length: Length = key(
        "The height of a vertical plate, the diameter of a cylinder, or the area of a horizontal "
        "plate divided by its perimeter."
    )


class Boundary(Section):
    """The boundary condition on a wall.

    Give `temperature`, `stream`, `symmetry`, or any sum of heat inputs and losses. A boundary that
    is not named is adiabatic.
    """

    labels: ClassVar[tuple[str, ...]] = ("weather",)

    temperature: Temperatures | None = key("Holds the wall at this temperature.", None)
    heat_flux: Annotated[Signal, following_time(number("W/m^2"))] | None = key(
        "The heat flux into the store.", None
    )
    power: Power | None = key("The heat rate into the store, spread uniformly over the wall.", None)
    h: Annotated[Signal, following_time(number("W/(m^2 K)", 0))] | None = key(
        "The heat transfer coefficient to `ambient`.", None
    )
    conductance: Annotated[Signal, following_time(number("W/K", 0))] | None = key(
        "The thermal conductance to `ambient` of this wall in the whole store. It is spread "
        "uniformly, and adds to `h`.",
        None,
    )
    natural_convection: NaturalConvection | None = key(
        "Natural convection to air at the temperature `ambient`.", None
    )
    ambient: Temperatures | None = key("The temperature of the surroundings, for all losses.", None)
    emissivity: Fraction | None = key(
        "The emissivity of the wall, for radiation to `ambient`.", None
    )
    weather: Weather | None = key(
        "Puts the wall outdoors. It sets `heat_flux`, `h` and `ambient`, and needs `emissivity`.",
        None,
    )
    wall_split: WallSplit | None = key(
        "Replaces `model.wall_split` on this wall. It needs a flux or a loss.", None
    )
    symmetry: Flag = key(
        "Makes the wall a plane of symmetry: it is adiabatic, and the melt slips along it.", False
    )
    stream: Stream | None = key("A heat transfer fluid that flows along the wall.", None)

    def conditions(self) -> list[WallCondition]:
        """Return those whose fluxes add up to the wall's, even with a value of zero."""
        if self.temperature is not None:
            return [GivenTemperature(Signal.steady(PERFECT_FILM), self.temperature)]
        emissivity = None if self.emissivity is None else Signal.steady(self.emissivity)
        ambient, air = self.ambient, self.natural_convection
        found = [
            self.heat_flux and GivenFlux(self.heat_flux),
            self.power and GivenFlux(self.power, whole=True),
            self.h and Film(self.h, ambient),
            self.conductance and Film(self.conductance, ambient, whole=True),
            emissivity and Radiation(emissivity, ambient),
            air and StillAir(Signal.steady(1), ambient, False, air.correlation, air.length),
        ]
        return [condition for condition in found if condition]

    @property
    def has_flux_or_loss(self) -> bool:
        return self.temperature is None and bool(self.conditions())

    @property
    def losses(self) -> list[WallCondition]:
        """The conditions that connect the wall to `ambient`, without that temperature."""
        own = self.conditions() if self.temperature is None else []
        return [replace(x, ambient=None) for x in own if x.film]

    @property
    def given_heats(self) -> list[WallCondition]:
        """The heat inputs that do not depend on the store's temperature."""
        return [x for x in self.conditions() if not x.film]

    def outlasts_weather(self, time: float) -> bool:
        """Whether a time is more than an hour past the last row of its weather file."""
        return bool(self.weather and self.ambient and time > self.ambient.time[-1] + 3600)

    def passes_heat(self, acts: Callable[[Signal | None], bool]) -> bool:
        """`acts` says whether a signal is there and other than zero."""
        if self.stream is not None:
            return self.stream.holdup or acts(self.stream.flow)
        return any(acts(condition.strength) for condition in self.conditions())

    def split(self, default: str) -> str | None:
        """Return the rule that divides the heat between metal and PCM, or None if adiabatic."""
        if self.temperature is not None or self.stream is not None:
            return "implicit"
        return (self.wall_split or default) if self.has_flux_or_loss else None

    def to_dict(self) -> RawTable:
        return {name: value for name, value in super().to_dict().items() if name != "weather"}

    @model_validator(mode="after")
    def _outdoors(self) -> Self:
        if self.weather is not None:
            others = "temperature stream symmetry heat_flux h natural_convection ambient"
            for name in (name for name in others.split() if getattr(self, name)):
                raise BadKey(name, "and `weather` both say what is outside the wall; keep one")
            self._require("emissivity", reason=": outdoors, radiation is a large part of the loss")
            self._fill(**at_key("weather", self.weather.signals, self.emissivity))
        return self

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        given = [name for name, value in self if value is not None and value is not False]
        if "wall_split" in given:
            given.remove("wall_split")
            tied = self.wall_split == "implicit" and (self.temperature or self.stream)
            if not (self.has_flux_or_loss or tied):
                raise BadKey(
                    "wall_split",
                    "divides a flux or a loss, and this wall has neither; remove it. At a given "
                    "temperature or a stream, metal and PCM always have one temperature",
                )
        for alone in ("temperature", "stream", "symmetry"):
            if alone in given and len(given) > 1:
                others = " and ".join(name for name in given if name != alone)
                raise BadKey(
                    alone,
                    f"contradicts {others}; keep only `temperature`, only `stream`, only "
                    "`symmetry`, or any of `heat_flux`, `power`, `h` and other losses",
                )
        if self.losses:
            self._require("ambient", reason=": the temperature that the wall exchanges heat with")
        elif self.ambient is not None:
            self._require("h", reason=" or another loss; `ambient` does nothing alone")
        return self


def circuits(walls: Mapping[str, Boundary]) -> list[dict[str, Stream]]:
    """Group the streams into circuits, each of which starts at a stream with its own inlet."""
    streams = {name: wall.stream for name, wall in walls.items() if wall.stream is not None}
    after = {stream.inlet_from: name for name, stream in streams.items() if stream.inlet_from}
    chains = []
    for name in (name for name, stream in streams.items() if stream.inlet_from is None):
        chains.append({name: streams[name]})
        while name in after:
            name = after[name]
            chains[-1][name] = streams[name]
    return chains
