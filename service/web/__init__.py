"""The pages at `/`: Jinja2 templates, a few small scripts, and Plotly from its Python package.

`pages/` has the routes, `views/` the records that the templates show, and `figures/` the plots.
The pages show what the same service returns to the API, and they change things only through the
API, from their scripts.
"""
