"""Answers questions about the whole store, as if its sweeps were one.

1. `holdings` reads which stored configurations have runs on which problems, and by which version.
2. `conditions` parts those by the conditions that they ran under, and picks one set.
3. `table` joins equal configurations into the columns of a table, which may have holes.
4. `block` chooses a full block of it, and has `builder` compare that as it would a sweep.
5. `answers` adds to each analysis what was used and what was left out.

No cost is read before the block is chosen.
"""
