"""bsm2-python's BSM1 as a plant to control: a line of JSON in, a quarter of an hour's signals out."""

import json
import sys

import numpy as np
from bsm2_python import BSM1OL
from bsm2_python.bsm1_cl import BSM1CL

from peers.run_bsm2_python import influent_at, start_from_state
from peers.worker import MINUTES_PER_DAY, Json

_STEP = 1 / MINUTES_PER_DAY
_STREAMS = {"effluent": "ys_eff", **{f"tank{tank}": f"y_out{tank}" for tank in range(1, 6)}}


def minute(job: Json, plant: BSM1OL | BSM1CL, index: int, handles: Json | None) -> Json:
    """Under its own default control if there are no handles."""
    plant.y_in[0] = influent_at(job, np.array([(index + 0.5) * _STEP]))[0]
    if handles is None:
        plant.step(index)
    else:
        plant.qintr, plant.settler.q_r, plant.settler.q_w = handles["Qa"], handles["Qr"], handles["Qw"]
        plant.step(index, np.array([handles[f"KLa{tank}"] for tank in range(1, 6)]))
    streams = {"influent": plant.y_in[0], **{place: getattr(plant, name) for place, name in _STREAMS.items()}}
    variables = [*job["components"], "TSS", "Q"]
    values = {
        **{
            f"{place}.{name}": row[column]
            for place, row in streams.items()
            for column, name in enumerate(variables)
        },
        **{f"KLa{tank}": kla for tank, kla in enumerate(plant.klas, 1)},
        **{"Qa": plant.qintr, "Qr": plant.settler.q_r, "Qw": plant.settler.q_w},
    }
    return {name: float(value) for name, value in values.items()}


if __name__ == "__main__":
    # The simulator logs to standard output.
    replies, sys.stdout = sys.stdout, sys.stderr
    job = json.loads(sys.stdin.readline())
    span = np.array([0, job["days"] + _STEP])
    kind = BSM1CL if job["own_control"] else BSM1OL
    plant = kind(data_in=np.column_stack([span, influent_at(job, span)]), timestep=_STEP, evaltime=0)
    start_from_state(plant, job)
    for quarter, line in enumerate(sys.stdin):
        handles = json.loads(line)
        minutes = [minute(job, plant, 15 * quarter + index, handles) for index in range(15)]
        print(
            "REPLY",
            json.dumps({name: [each[name] for each in minutes] for name in minutes[0]}),
            file=replies,
            flush=True,
        )
