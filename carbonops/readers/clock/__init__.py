"""When each row is. Start at ``timing``; ``stamps`` and ``day_parts`` parse, and ``utc`` converts."""
