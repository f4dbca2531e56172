"""bsm2-python's BSM2 in open loop, on its own copy of the official influent."""

import time

from bsm2_python import BSM2OL

from peers.worker import MINUTES_PER_DAY, Json, serve


def work(job: Json) -> Json:
    """The processor seconds for each of several days at its 1-minute step. The first hour compiles it."""
    plant, seconds = (
        BSM2OL(timestep=1 / MINUTES_PER_DAY, endtime=job["days"] + 1, evaltime=1, tempmodel=True),
        [],
    )
    for minute in range(60):
        plant.step(minute)
    for day in range(job["days"]):
        began = time.process_time()
        for minute in range(MINUTES_PER_DAY):
            plant.step(60 + day * MINUTES_PER_DAY + minute)
        seconds.append(time.process_time() - began)
    return {"seconds_by_day": seconds}


if __name__ == "__main__":
    serve("bsm2-python", work)
