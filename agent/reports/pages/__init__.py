"""A document as one HTML file that needs nothing else: the shell, the stylesheet and the charts."""
