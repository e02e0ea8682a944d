"""The answers that a comparison gives, for the API and the pages alike."""
