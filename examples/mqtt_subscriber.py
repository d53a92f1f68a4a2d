"""Prints a market's states, limits, indicative prices, quotes and trades as they happen.

limitdown serve --scenario 2020-03-09 --speed 10
python examples/mqtt_subscriber.py              # YM's primary month
python examples/mqtt_subscriber.py MYMH0 --port 1883
"""

import argparse
import asyncio
import json
import sys
from contextlib import suppress

import aiomqtt


def describe(channel, message):
    """Lines for a person. docs/mqtt.md has every field."""
    if channel == "status":
        lock = f", {message['lock'].replace('_', ' ')}" if message["lock"] else ""
        yield f"{message['state']}{lock}: {message['reason']['text']}"
    elif channel == "limits":
        yield message["reason"]["text"]
    elif channel == "indicative" and message["price"] is not None:
        verb = "would open" if message["live"] else "last indicated"
        yield f"{verb} at {message['price']} for {message['quantity']}"
    elif channel == "top":
        bid, ask = ("-" if message[side] is None else message[side] for side in ("bid", "ask"))
        yield f"{message['bid_quantity']} x {bid} / {ask} x {message['ask_quantity']}"
    elif channel == "trades":
        for trade in message["trades"]:
            yield f"{trade['action']} {trade['id']}: {trade['quantity']} at {trade['price']}"


async def primary_month(client):
    await client.subscribe("limitdown/exchange/session")
    session = json.loads((await anext(client.messages)).payload)
    if not session["online"]:
        sys.exit("the broker is there, but the exchange is not running")
    await client.unsubscribe("limitdown/exchange/session")
    return session["primary"].get("YM") or next(iter(session["primary"].values()))


async def follow(host, port, symbol):
    async with aiomqtt.Client(host, port) as client:
        symbol = symbol or await primary_month(client)
        print(f"Following {symbol}. Ctrl-C stops.", flush=True)
        channels = ("status", "limits", "indicative", "top", "trades")
        await client.subscribe([(f"limitdown/{symbol}/{channel}", 0) for channel in channels])
        last = {}
        async for received in client.messages:
            if not received.payload:  # the instrument is no longer listed
                continue
            channel, message = received.topic.value.split("/")[-1], json.loads(received.payload)
            epoch, seq = last.get(channel, (None, 0))
            if message["epoch"] == epoch and message["seq"] <= seq:
                continue  # a retained message, seen before
            if message["epoch"] == epoch and message["seq"] > seq + 1:
                print(f"missed {message['seq'] - seq - 1} {channel} messages")
            last[channel] = message["epoch"], message["seq"]
            for line in describe(channel, message):
                print(f"{message['time'][11:19]} {channel:<10} {line}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("symbol", nargs="?", help="default: the primary month of YM")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    arguments = parser.parse_args()
    # aiomqtt needs a selector loop, which is not the default on Windows.
    with (
        suppress(KeyboardInterrupt),
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as loop,
    ):
        try:
            loop.run(follow(arguments.host, arguments.port, arguments.symbol))
        except aiomqtt.MqttError as error:
            sys.exit(f"no broker at {arguments.host}:{arguments.port} ({error}); is `serve` up?")
