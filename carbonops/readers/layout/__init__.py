"""What each column of a table is. Start at ``choosing``, which has the rule."""
