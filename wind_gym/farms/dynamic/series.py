"""A measured wind series: its stored form, and the stretches that episodes are cut from.

A *record* is the wind at one time, and a *stretch* is a run of records with no gap.
"""

import base64
import binascii
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeGuard

import numpy as np

from wind_gym.farms.dynamic.fitting import DirectionProcess, fit_process
from wind_gym.farms.wind_farm.site import MAX_TURBULENCE
from wind_gym.readers.durations import GAP, SHIFTED_MEAN
from wind_gym.readers.options import farm_file, only_options
from wind_gym.support import checks
from wind_gym.support.arrays import Floats, Ints
from wind_gym.support.notes import Note

FORMAT_VERSION = 2
_ADDED_IN_2 = ("durations", "turbulence")  # a series with neither is stored in version 1
_MAX_RECORDS = 10_000_000
_TOLERANCE = 1e-6  # seconds
_MOST_OF_IT = 0.8  # of a series' time


class Stretches(NamedTuple):
    """A series made ready for episodes of one length and time step.

    Attributes:
        records: Seconds, directions and speeds, of shape (3, records). No direction is missing,
            and they are unwrapped: 359° may be followed by 361°.
        starts: The indices of the records that a whole episode follows with no gap. Each is
            repeated in proportion to the time that it stands for.
        number: The number of stretches that hold an episode.
        share: The share of the series' time that lies in those.
        turbulence: The mean intensity in an episode from each record, if the series has one.
    """

    records: Floats
    starts: Ints
    number: int
    share: float
    turbulence: Floats | None = None


@dataclass(frozen=True)
class WindSeries:
    """A mast's or a turbine's time series of the wind. Immutable and hashable.

    Attributes:
        name: The name of its file, without the suffix.
        data: The bytes of `records`, since an array cannot be hashed.
        height: The height of the speeds in metres, or None if they are the hubs'.
        shear: The exponent of the power law for other heights, if it is known.
        durations: The bytes of `weights`, or None if each record stands for the usual interval.
        turbulence: The bytes of each record's turbulence intensity, or None.
    """

    name: str
    data: bytes
    height: float | None = None
    shear: float | None = None
    durations: bytes | None = None
    turbulence: bytes | None = None

    @property
    def rose_name(self) -> str:
        """The name of a rose that is made from it."""
        return f"series {self.name}"

    @property
    def records(self) -> Floats:
        """Seconds, directions in degrees (NaN in a calm) and speeds in m/s: shape (3, records)."""
        return np.frombuffer(self.data, "<f8").reshape(3, -1)

    @property
    def weights(self) -> Floats:
        """The seconds that each record stands for."""
        if self.durations is None:
            return np.broadcast_to(self.interval, self.records.shape[1])
        return np.frombuffer(self.durations, "<f8")

    @cached_property
    def interval(self) -> float:
        """The time between records in most of the series, in seconds."""
        if self.durations is None:
            return float(np.median(np.diff(self.records[0])))
        ordered = np.sort(self.weights)
        return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2.0)])

    @property
    def mean_turbulence(self) -> float | None:
        """The turbulence intensity over its whole time, if it has one."""
        if self.turbulence is None:
            return None
        mean = np.average(np.frombuffer(self.turbulence, "<f8"), weights=self.weights)
        return round(float(mean), 6)

    @cached_property
    def fit(self) -> tuple[DirectionProcess | None, list[Note]]:
        """`process`, and notes on how well it fits."""
        return fit_process(self.records, self.interval, self._stretch_of(0.0), self.weights)

    @property
    def process(self) -> DirectionProcess | None:
        """The process that fits the directions, or None if the series is too short for one."""
        return self.fit[0]

    def unwrapped_directions(self) -> Floats:
        """The directions, with those of calms filled in. 359° may be followed by 361°."""
        seconds, directions, _ = self.records
        known = ~np.isnan(directions)
        unwrapped = np.unwrap(directions[known], period=360.0)
        return np.asarray(np.interp(seconds, seconds[known], unwrapped))

    def _stretch_of(self, time_step: float) -> Ints:
        """The index of each record's stretch. A pause of up to `time_step` seconds is no gap."""
        is_gap = np.diff(self.records[0]) > np.maximum(GAP * self.weights[:-1], time_step)
        return np.append(0, is_gap.cumsum())

    def is_finer_than(self, time_step: float) -> bool:
        """Whether a step may span more than one record, so that they are averaged."""
        return bool(self.weights.min() < 0.99 * time_step)

    def stretches(self, time_step: float, episode_steps: int) -> Stretches:
        """Prepare the series for such episodes. Raises ValueError if no stretch is long enough."""
        seconds, stretch, weights = self.records[0], self._stretch_of(time_step), self.weights
        winds = [self.unwrapped_directions(), self.records[2]]
        winds += [] if self.turbulence is None else [np.frombuffer(self.turbulence, "<f8")]
        time_in = np.bincount(stretch, weights)
        if self.is_finer_than(time_step):
            began = seconds[np.searchsorted(stretch, stretch)]
            steps = np.floor((seconds - began + _TOLERANCE) / time_step)
            seconds, firsts, sizes = np.unique(
                began + steps * time_step, return_index=True, return_counts=True
            )
            winds = list(np.add.reduceat(winds, firsts, axis=1) / sizes)
            stretch = stretch[firsts]
            weights = np.maximum.reduceat(weights, firsts).clip(min=time_step)
        length = time_step * episode_steps
        seconds_left = seconds[np.searchsorted(stretch, stretch, "right") - 1] - seconds
        starts = np.flatnonzero(seconds_left >= length - _TOLERANCE)
        if not len(starts):
            most = int((seconds_left.max() + _TOLERANCE) / time_step)
            remedy = f"episode_steps of at most {most:,}, or " if most else ""
            raise ValueError(
                f"An episode lasts {length:,g} s, and the longest stretch of the wind series "
                f"{self.name!r} without a gap lasts {seconds_left.max():,g} s. Give {remedy}a "
                "record with longer stretches."
            )
        used, weights = np.unique(stretch[starts]), weights[starts]
        copies = np.rint(weights / max(weights.min(), weights.sum() / _MAX_RECORDS)).clip(min=1)
        return Stretches(
            np.array([seconds, *winds[:2]]),
            starts.repeat(copies.astype(np.int64)),
            len(used),
            float(time_in[used].sum() / time_in.sum()),
            _mean_ahead(seconds, winds[2], length).clip(0.0, MAX_TURBULENCE) if winds[2:] else None,
        )

    def what_gaps_cost(self, stretches: Stretches, length: float) -> str | None:
        """A warning if episodes of `length` seconds miss much of the series, or its mean speed."""
        own = np.average(self.records[2], weights=self.weights)
        seen = _mean_ahead(stretches.records[0], stretches.records[2], length)[stretches.starts]
        is_whole = stretches.number == 1 and stretches.share == 1.0
        is_shifted = abs(seen.mean() - own) > SHIFTED_MEAN * own
        if is_whole or (stretches.share >= _MOST_OF_IT and not is_shifted):
            return None
        return (
            f"An episode spans no gap, so episodes come from {stretches.share:.0%} of the wind "
            f"series {self.name!r}. Their mean speed is {seen.mean():.2f} m/s, and its own is "
            f"{own:.2f} m/s. Fill its gaps, or give fewer episode_steps."
        )

    def to_spec(self) -> dict[str, Any]:
        """The stored form, in which each array is compressed into one string."""
        added = {key: _packed(data) for key in _ADDED_IN_2 if (data := getattr(self, key))}
        profile = {"height": self.height, "shear": self.shear}
        return {
            "format_version": FORMAT_VERSION if added else 1,
            "name": self.name,
            "records": _packed(self.data),
            **{key: value for key, value in profile.items() if value is not None},
            **added,
        }

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        """The inverse of `to_spec`."""
        checks.format_version("The wind series", spec["format_version"], FORMAT_VERSION)
        keys = ("format_version", "name", "records", "height", "shear", *_ADDED_IN_2)
        checks.known_keys("field of wind_series", spec, keys)
        profile = farm_file("wind_series", {key: spec.get(key) for key in ("height", "shear")})
        try:
            name, data = str(spec.get("name", "custom")), _unpacked(spec["records"])
            added = {key: _unpacked(spec[key]) for key in _ADDED_IN_2 if key in spec}
            series = cls(name, data, profile.height, profile.shear, **added)
            if _is_valid(series):
                return series
        except (KeyError, TypeError, ValueError, binascii.Error, zlib.error):
            pass
        raise ValueError(
            "The stored wind series is damaged. Restore it from a copy, or give its file again."
        )

    def __repr__(self) -> str:
        return f"WindSeries({self.name!r})"


def _mean_ahead(seconds: Floats, values: Floats, length: float) -> Floats:
    """The mean of the values over the `length` seconds that follow each record."""
    areas = np.append(0.0, (np.diff(seconds) * (values[1:] + values[:-1]) / 2.0).cumsum())
    return np.asarray((np.interp(seconds + length, seconds, areas) - areas) / length)


def _packed(data: bytes) -> str:
    # Bytes of like significance go together, which compresses far better.
    shuffled = np.frombuffer(data, np.uint8).reshape(-1, 8).T.tobytes()
    return base64.b64encode(zlib.compress(shuffled)).decode()


def _unpacked(text: str) -> bytes:
    unpacker = zlib.decompressobj()
    shuffled = unpacker.decompress(base64.b64decode(text), 24 * _MAX_RECORDS + 1)
    if not unpacker.eof:
        raise ValueError("It is cut short, or too long.")
    return np.frombuffer(shuffled, np.uint8).reshape(8, -1).T.tobytes()


def _is_valid(series: WindSeries) -> bool:
    seconds, directions, speeds = series.records
    turbulence = np.frombuffer(series.turbulence or bytes(seconds.nbytes), "<f8")
    return bool(
        len(seconds) > 1
        and np.isfinite([seconds, speeds]).all()
        and (np.diff(seconds) > 0.0).all()
        and speeds.min() >= 0.0
        and np.isfinite(directions).any()
        and not np.isinf(directions).any()
        and len(series.weights) == len(turbulence) == len(seconds)
        and ((series.weights > 0.0) & np.isfinite(series.weights)).all()
        and ((turbulence >= 0.0) & (turbulence <= MAX_TURBULENCE)).all()
    )


def is_stored(given: object) -> TypeGuard[Mapping[str, Any]]:
    """Whether a value of `wind_series` is what `WindSeries.to_spec` returns."""
    return isinstance(given, Mapping) and "format_version" in given


def wind_series_from(
    given: object, base: WindSeries | None, hub_height: float | None
) -> WindSeries | None:
    """The value of `wind_series` as a series. A height or a shear alone applies to `base`."""
    if given is None or isinstance(given, WindSeries):
        return given
    if is_stored(given):
        return WindSeries.from_spec(given)
    file = farm_file("wind_series", given)
    if base is not None and only_options("wind_series", given):
        file.refuse_options(but=("height", "shear", "as_rose"))
        shear = base.shear if file.shear is None else file.shear
        if shear is not None and (file.height or base.height) is None:
            raise ValueError(f"The wind's height is not known. Give {file.option('height')}.")
        return replace(base, height=file.height or base.height, shear=shear)
    from wind_gym.readers.wind_series import read_wind_series  # which imports pandas

    read = read_wind_series(given, hub_height)
    records = np.array([read.seconds, read.directions, read.speeds], "<f8")
    turbulence = None if read.turbulence is None else read.turbulence.clip(max=MAX_TURBULENCE)
    added = (
        None if each is None else each.astype("<f8").tobytes()
        for each in (read.durations, turbulence)
    )
    return WindSeries(file.name, records.tobytes(), read.height, read.shear, *added)
