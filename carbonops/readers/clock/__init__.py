"""When each row of a table is. Start at ``timing``.

``columns`` finds the columns that say when. ``stamps`` parses dates with times, and ``day_parts``
hours and periods. ``utc`` applies the zone, and ``period`` keeps the stretch that the user chose.
"""
