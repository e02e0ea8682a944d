"""The records that all parts of an2c share. This package imports none of the others."""
