"""A real fleet, day after day. It is built on ``carbonlib``, from which its public names are imported.

    a file:  readers --> loads, signal or jobs
    a job:   policies --> scheduling --> the ledger of a replay

``replay`` runs policies on past days, ``controller`` runs one live, and ``slurm`` puts that in front
of a real scheduler. ``cli`` is the ``carbonlib`` command. None of this is in the paper.
"""
