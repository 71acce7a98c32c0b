"""The office in a browser: pages over the replica, which need no internet."""
