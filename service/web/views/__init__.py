"""The records that the templates show, and the functions that work them out. None knows HTTP."""
