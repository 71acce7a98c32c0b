"""A site with no hardware.

`bench` speaks as instruments do, `farm` is the physics, `plant` puts the one behind the other, and `demo` is a show.
"""
