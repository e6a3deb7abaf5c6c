"""Write the tables in data/example from the embedded data. Its fleet.toml is written by hand."""

import pandas as pd

import carbonlib as cl
from carbonlib import examples
from carbonlib.writing import csv_bytes

training, validation = examples.scenarios()
signal = examples.carbon(start="2023-02-01 00:00").table.add_suffix(" (gCO2eq/kWh)")
jobs = cl.draw_jobs(validation.loc[0], per_hour=10).round(5)
history = examples.consecutive().round(4)  # the trace has no dates, so these are made up
history.index = pd.date_range("2023-02-01", periods=len(history), freq="h", tz="UTC", name="time")

tables = {"loads": training.round(4), "history": history, "signal": signal, "jobs": jobs}
for name, table in tables.items():
    (examples.FILES / f"{name}.csv").write_bytes(csv_bytes(table))
