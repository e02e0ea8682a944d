"""The routes of the pages. Each asks the sweep service, and renders one template."""
