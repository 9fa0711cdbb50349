"""Surface EMG from a ring of electrodes over simulated muscles."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...engine import Field, Ints, Matrix, ParameterError, Setup, Signal, Step, Vector, helper, kernel
from ..control.values import clamp, finite_or, flushed, smoothing
from ..generators.random import normal_pair
from ..maths.portable import sin_turns
from .person import Identity, PersonPart, round_the_limb, saturating, traits

_DRIVES = 4
_DRIVE_CENTRE, _DRIVE_Q = 33.0, 0.6
_DRIVE_KNEE = 0.35
_LOOSE_HUM, _LOOSE_NOISE, _LOOSE_JOLT = 0.5, 0.05, 2.0
"""What a loose electrode gives, in mV."""
# Columns of `sites`, which describes each electrode, and of its `state`.
_GAIN, _BEND, _LOW, _HIGH, _SHARED_AT_REST, _SHARED_GROWTH, _HUM_SINE, _HUM_COSINE, _OFF_AT = range(9)
_BAND_1, _BAND_2, _SLOW, _SMOOTH_1, _SMOOTH_2, _JOLT = range(6)


@helper
def _with_common_drive(own: float, common: float, share: float, band: Vector, state: Vector) -> float:
    """Swaps a share of white noise's power near the band's centre for the common drive. It stays white."""
    swap = math.sqrt(share) * common - (1.0 - math.sqrt(1.0 - share)) * own
    passed = band[0] * swap + state[_BAND_1]
    state[_BAND_1] = flushed(state[_BAND_2] - band[1] * passed)
    state[_BAND_2] = -band[0] * swap - band[2] * passed
    return own + passed


@helper
def _shaped(white: float, site: Vector, state: Vector) -> float:
    state[_SLOW] += site[_LOW] * (white - state[_SLOW])
    state[_SMOOTH_1] += site[_HIGH] * (white - state[_SLOW] - state[_SMOOTH_1])
    state[_SMOOTH_2] += site[_HIGH] * (state[_SMOOTH_1] - state[_SMOOTH_2])
    return state[_SMOOTH_2]


@kernel
def sense_emg(
    activation: Vector,
    y: Vector,
    state: Matrix,
    sources: Vector,
    drives: Vector,
    random: Ints,
    sites: Matrix,
    pickup: Matrix,
    loadings: Matrix,
    band: Vector,
    crosstalk: float,
    noise: float,
    mains: float,
    hum: float,
    third: float,
    loose: float,
    settling: float,
    time: float,
) -> None:
    for drive in range(0, drives.size, 2):
        drives[drive], drives[drive + 1] = normal_pair(random)
    for channel in range(y.size):
        site, level, common = sites[channel], 0.0, 0.0
        for muscle in range(activation.size):
            level += pickup[channel, muscle] * clamp(finite_or(activation[muscle], 0.0), 0.0, 1.0)
        for drive in range(drives.size):
            common += loadings[channel, drive] * drives[drive]
        own, y[channel] = normal_pair(random)
        share = site[_SHARED_AT_REST] + site[_SHARED_GROWTH] * saturating(level, _DRIVE_KNEE)
        white = _with_common_drive(own, common, share, band, state[channel])
        amplitude = site[_GAIN] * level * (1.0 + site[_BEND] * (level - 1.0))
        sources[channel] = amplitude * _shaped(white, site, state[channel])
    sine = sin_turns(mains * time) + third * sin_turns(3 * mains * time)
    cosine = sin_turns(mains * time + 0.25)
    for channel in range(y.size):
        site = sites[channel]
        picked_up = site[_HUM_SINE] * sine + site[_HUM_COSINE] * cosine
        if time >= site[_OFF_AT]:
            y[channel] = loose * (_LOOSE_NOISE * y[channel] + _LOOSE_HUM * picked_up + state[channel, _JOLT])
            state[channel, _JOLT] = flushed((1.0 - settling) * state[channel, _JOLT])
        else:
            beside = sources[channel - 1] + sources[(channel + 1) % y.size] if y.size > 1 else 0.0
            y[channel] = sources[channel] + crosstalk * beside + noise * y[channel] + hum * picked_up


class MuscleEmg(PersonPart):
    """Simulated raw sEMG, in mV, from the `activation` of `simulated_muscles`.

    The electrodes lie in a ring over the muscles; with one for each muscle, channel i lies over muscle i.
    Each has its own gain, spectrum and curve of amplitude against activation. A common drive near
    20-50 Hz makes them coherent, by an amount that changes with activation and differs between pairs.
    """

    type_name = "muscle_emg"
    example = {"channels": 4, "rate": 1000}
    channels: int = Field(default=16, ge=1, le=256, description="How many electrodes.")
    rate: float = Field(default=2000, ge=150, le=20_000, description="In Hz.")
    day: Identity = Field(default=0, description="Each number places the electrodes a little differently.")
    amplitude: float = Field(default=0.5, gt=0, description="Typical RMS at full activation, in mV.")
    common_drive: float = Field(default=1, ge=0, le=1, description="Scales the common drive; 0 is none.")
    crosstalk: float = Field(default=0.1, ge=0, le=1, description="The share of each neighbour picked up.")
    noise: float = Field(default=0.003, ge=0, description="The amplifier's RMS noise, in mV.")
    mains: float = Field(default=60, gt=0, description="The mains frequency, in Hz.")
    hum: float = Field(default=0.01, ge=0, description="The typical amplitude of mains, in mV.")
    detach: list[int] = Field(default=[], description="Electrodes that fall off, counted from 0.")
    detach_at: float = Field(default=0, ge=0, description="When they do, in seconds.")
    detached: Literal["hum", "flat"] = Field(
        default="hum", description="What they give then: a jolt, strong mains and noise, or zeros."
    )

    def build(self, setup: Setup) -> Step:
        if self.mains >= self.rate / 2:
            raise ParameterError("mains", f"mains must be below {self.rate / 2:g} Hz, half the rate.")
        if not all(0 <= channel < self.channels for channel in self.detach):
            raise ParameterError("detach", f"detach must list electrodes from 0 to {self.channels - 1}.")
        count, muscles = self.channels, setup.input.width
        body, today = traits("emg", self.person), traits("emg day", self.person, self.day)
        places = np.arange(count) / count + today.uniform(-0.1, 0.1) / muscles
        pickup = round_the_limb(places, np.arange(muscles) / muscles, 0.35 / min(muscles, count))
        # Neighbours lean on the same drives, and all share the first.
        loadings = round_the_limb(places, np.arange(_DRIVES) / (_DRIVES - 1), 0.2)
        loadings[:, 0] = 1.0
        loadings *= body.uniform(0.4, 1.6, loadings.shape)
        state = np.zeros((count, 6))
        state[:, _JOLT] = _LOOSE_JOLT
        bound = sense_emg.bind(
            state=state,
            sources=np.zeros(count),
            drives=np.zeros(_DRIVES),
            random=self.random_state(setup, self.day),
            sites=self._sites(body, today),
            pickup=pickup / pickup.sum(axis=1, keepdims=True),
            loadings=loadings / np.linalg.norm(loadings, axis=1, keepdims=True),
            band=_resonator(self.rate),
            crosstalk=self.crosstalk,
            noise=self.noise,
            mains=self.mains,
            hum=self.hum,
            third=0.3 * (3 * self.mains < self.rate / 2),
            loose=self.detached == "hum",
            settling=smoothing(0.1, self.rate),
        )
        signal = Signal.of([f"emg{index}" for index in range(count)], self.rate, "mV", type="EMG")
        return Step(bound, signal, clocked=True, before={"in": np.zeros(muscles)})

    def _sites(self, body: np.random.RandomState, today: np.random.RandomState) -> NDArray[np.float64]:
        count = self.channels
        sites = np.zeros((count, 9))
        for column, hertz in ((_LOW, (35, 60)), (_HIGH, (110, 170))):
            sites[:, column] = [smoothing(1 / (math.tau * f), self.rate) for f in body.uniform(*hertz, count)]
        delay = np.exp(-1j * np.pi * (np.arange(4096) + 0.5) / 4096)
        low, high = (sites[:, [c]] / (1 - (1 - sites[:, [c]]) * delay) for c in (_LOW, _HIGH))
        size = self.amplitude * body.uniform(0.6, 1.4, count) * today.uniform(0.85, 1.15, count)
        sites[:, _GAIN] = size / np.sqrt(np.mean(np.abs((1 - low) * high**2) ** 2, axis=1))
        sites[:, _BEND] = body.uniform(0.0, 0.4, count)
        sites[:, _SHARED_AT_REST] = self.common_drive * body.uniform(0.02, 0.15, count)
        sites[:, _SHARED_GROWTH] = self.common_drive * 0.84 * body.uniform(0.05, 1.0, count) ** 0.4
        phase, strength = today.uniform(-0.6, 0.6, count), today.uniform(0.5, 1.5, count)
        sites[:, _HUM_SINE], sites[:, _HUM_COSINE] = strength * np.cos(phase), strength * np.sin(phase)
        sites[:, _OFF_AT] = np.inf
        sites[self.detach, _OFF_AT] = self.detach_at
        return sites


def _resonator(rate: float) -> list[float]:
    """b0, a1 and a2 of a second-order band-pass with a gain of 1 at its centre."""
    angle = math.tau * _DRIVE_CENTRE / rate
    width = math.sin(angle) / (2 * _DRIVE_Q)
    return [width / (1 + width), -2 * math.cos(angle) / (1 + width), (1 - width) / (1 + width)]
