"""Prints the alerts of a topic as JSON lines, using none of diastream's code.

Usage: read_alerts.py BROKER TOPIC COUNT
"""

import io
import json
import sys
import uuid
from typing import Any

import fastavro
from astropy.io import fits
from confluent_kafka import Consumer


def describe(alert: Any) -> dict[str, Any]:
    """Returns where an alert is, and the shape of each cutout."""
    shapes = [fits.getdata(io.BytesIO(cutout)).shape for cutout in alert["cutouts"].values()]
    return {"x": alert["x"], "y": alert["y"], "snr": alert["snr"], "cutouts": shapes}


def main(broker: str, topic: str, count: str) -> None:
    consumer = Consumer({"bootstrap.servers": broker, "group.id": str(uuid.uuid4()), "auto.offset.reset": "earliest"})
    consumer.subscribe([topic])
    for message in consumer.consume(int(count), timeout=120):
        if message.error():
            sys.exit(str(message.error()))
        for alert in fastavro.reader(io.BytesIO(message.value() or b"")):
            print(json.dumps(describe(alert)))
    consumer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
