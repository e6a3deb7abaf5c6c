"""Tables in which a row is a job: logs of past jobs, and a day's jobs to place. Start at ``log``."""
