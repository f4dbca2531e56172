"""The README's picture: three days of the default run. Usage: python benchmarks/picture.py docs/mpc-against-pi.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

import jaxwwtp as ww
from jaxwwtp.metrics import rates

ww.configure()
run, shown = ww.run(ww.Scenario()), slice(7 * 96, 10 * 96)
figure = Figure(figsize=(10, 2.8), layout="constrained")
power, *effluent = figure.subplots(1, 3)
for label, result, colour in [("Default PI", run.baseline, "#d98c2b"), ("MPC", run.result, "#0b6aa2")]:
    kilowatts = np.asarray(rates.aeration_energy(result.plant, result.handles())) / 24
    power.plot(result.time[shown], kilowatts[shown], color=colour, label=label)
    for panel, name in zip(effluent, ["S_NH", "TN"], strict=True):
        panel.plot(result.time[shown], result[f"effluent.{name}"][shown], color=colour)
for panel, name, title in zip(effluent, ["S_NH", "TN"], ["ammonium", "total nitrogen"], strict=True):
    limit = panel.axhline(run.summary["limits"][name], color="#b3202c", linestyle="--", linewidth=1)
    panel.set_title(f"Effluent {title}, g/m³")
power.set_title("Aeration, kW")
for panel in figure.axes:
    panel.set(xlabel="Day", ylim=(0, 1.05 * panel.get_ylim()[1]), xticks=[7, 8, 9, 10])
    panel.spines[["top", "right"]].set_visible(False)
figure.legend(
    [*power.lines, limit], ["Default PI", "MPC", "Limit"], loc="outside right center", frameon=False
)
figure.savefig(sys.argv[1], dpi=110, metadata={"Software": None})
