"""A controller of your own: `jaxwwtp run --controller mpc/own_controller.py:AmmoniumRule`."""

import jaxwwtp as ww


class AmmoniumRule(ww.Controller):
    """More air in the three aerated tanks when there is more ammonium, after a lag against the noise."""

    gain: float = 40.0
    lag_days: float = 0.02

    @property
    def sensors(self) -> dict[str, ww.Sensor]:
        return {"tank5.S_NH": ww.Sensor.of_class("B0", high=20)}

    def init(self, observation: ww.control.Observation) -> object:
        return observation.measurements["tank5.S_NH"]

    def step(self, smoothed: float, observation: ww.control.Observation) -> tuple[dict, float]:
        smoothed += (
            (observation.measurements["tank5.S_NH"] - smoothed) * observation.step_days / self.lag_days
        )
        return dict.fromkeys(["KLa3", "KLa4", "KLa5"], 100 + self.gain * smoothed), smoothed
