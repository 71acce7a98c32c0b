"""The office side: a replica of every site's journals, what follows from it, and who is told.

Records come in through `collecting`. `refreshing` works figures out from them, into the tables of `schema`. `fleet`
reads those for `alerting` and the `dashboard`. `workers` runs it all.
"""
