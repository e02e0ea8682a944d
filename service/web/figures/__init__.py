"""The pages' plots: Plotly figures as JSON documents, each with a legend that the page draws."""
