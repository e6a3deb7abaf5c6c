"""What each column is. ``record`` declares a layout, and ``choosing`` has the rule that fills it."""
