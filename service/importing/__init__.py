"""Another solver's results, from a CSV file as a spreadsheet saved it."""
