"""When released work starts. This knows capacity, resources and time limits, and nothing of carbon.

``backfill`` schedules whole jobs on one cluster, and ``schedulers`` serves a fleet. A ``table``
holds jobs so that they can also be read in columns.
"""
