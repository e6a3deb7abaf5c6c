"""Jobs by id, and the same jobs in columns."""

from carbonops.scheduling.job import Job
from carbonops.scheduling.table import JobTable


def job(name, size, fits_on=(0, 2)):
    return Job(name, job_class=1, size=size, estimate=2, submitted=3, deadline=7, fits_on=fits_on)


def test_the_columns_are_the_jobs_fields():
    table = JobTable(clusters=3)
    one = job("a", size=0.5)
    one.cluster = 2
    one.started = 4.25
    table.put(one)
    (row,) = table.columns()
    for name in ["job_class", "cluster", "size", "estimate", "submitted", "deadline", "started"]:
        assert row[name] == getattr(one, name)
    assert row["fits_on"].tolist() == [True, False, True]


def test_the_columns_follow_every_change_in_the_order_of_arrival():
    table = JobTable(clusters=3)
    for size, name in enumerate("abc", start=1):
        table.put(job(name, size))
    assert table.columns()["size"].tolist() == [1, 2, 3]
    table.remove(table["b"])
    assert table.columns()["size"].tolist() == [1, 3]
    table.put(job("a", size=9))
    assert table.columns()["size"].tolist() == [9, 3]
    assert table.columns([table["c"]])["size"].tolist() == [3]
