"""Selections of stored runs, and the rankings, profiles and exports made from them."""
