"""The `human` render mode: a Matplotlib window, or text where there is no display."""

from typing import Any

import matplotlib.pyplot as plt

from wind_gym.rendering.line import RowView, as_image, as_text


class Window:
    def __init__(self, seconds_a_frame: float) -> None:
        self._seconds_a_frame = seconds_a_frame
        self._figure = plt.figure("wind-gym", figsize=(9.6, 4.8))
        self._has_display = self._figure.canvas.required_interactive_framework is not None
        self._image: Any = None

    def show(self, view: RowView) -> None:
        if not self._has_display:
            print(as_text(view))
            return
        if self._image is None:
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(as_image(view))
        else:
            self._image.set_data(as_image(view))
        plt.pause(self._seconds_a_frame)

    def close(self) -> None:
        plt.close(self._figure)
