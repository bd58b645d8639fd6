"""A report as HTML, LaTeX, Markdown, CSV or terminal output."""
