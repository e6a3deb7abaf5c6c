"""Write the tables in data/example from the embedded data. Its fleet.toml is written by hand."""

import carbonlib as cl
from carbonlib import examples

training, validation = examples.scenarios()
signal = examples.carbon(start="2023-02-01 00:00").table.add_suffix(" (gCO2eq/kWh)")
jobs = cl.draw_jobs(validation.loc[0], per_hour=10).round(5)

cl.write_csv(training.round(4), examples.FILES / "loads.csv")
cl.write_csv(signal, examples.FILES / "signal.csv")
cl.write_csv(jobs, examples.FILES / "jobs.csv")
