"""Runs amqtt on one address. It is a process of its own, so that it takes no time from the agent's."""

import asyncio
import sys

from amqtt.broker import Broker


async def serve(host: str, port: str) -> None:
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": f"{host}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(settings).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
