"""A search proposes configurations round by round, and drops the hopeless ones early."""
