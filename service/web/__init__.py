"""The pages at `/`: Jinja2 templates, one small script, and Plotly from its Python package."""
