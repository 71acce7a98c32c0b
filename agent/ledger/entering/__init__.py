"""From what a person types to an entry in the journal: behind `log`, the sheets and the dashboard's forms.

The running agent only reads entries, and loads none of this.
"""
