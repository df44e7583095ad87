"""Printable HTML pages with SVG charts."""
