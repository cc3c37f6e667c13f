"""Reads the surveys' formats from Kafka as a broker would, and prints what it found as JSON.

Usage: consume.py KAFKA REGISTRY ZTF_TOPIC RUBIN_TOPIC COUNT [FOLDER_OF_OFFICIAL_SCHEMAS]
"""

import gzip
import io
import json
import sys
from collections.abc import Iterator
from typing import Any

import fastavro
import numpy as np
from astropy.io import fits
from astropy.nddata import CCDData
from astropy.time import Time
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext
from fastavro.schema import load_schema, load_schema_ordered, to_parsing_canonical_form

ZTF_PARTS = ["cutout", "candidate", "prv_candidate", "fp_hist", "alert"]


def messages(kafka: str, topic: str, count: int) -> Iterator[bytes]:
    consumer = Consumer({"bootstrap.servers": kafka, "group.id": topic})
    consumer.assign([TopicPartition(topic, 0, 0)])
    for _ in range(count):
        message = consumer.poll(60)
        assert message is not None and message.error() is None, f"{topic} ended early"
        yield message.value() or b""
    consumer.close()


def ztf(message: bytes, official: Any) -> dict[str, Any]:
    reader = fastavro.reader(io.BytesIO(message))
    (packet,) = list[Any](reader)
    if official:
        assert to_parsing_canonical_form(reader.writer_schema) == to_parsing_canonical_form(official)
        assert list(fastavro.reader(io.BytesIO(message), official)) == [packet]
    for name in ("cutoutScience", "cutoutTemplate", "cutoutDifference"):
        hdus = fits.open(io.BytesIO(gzip.decompress(packet[name]["stampData"])))
        hdus.verify("exception")
        assert hdus[0].data.shape == (63, 63) and hdus[0].data.dtype == ">f4"
    assert np.nansum(hdus[0].data[30:33, 30:33]) > 0, "a difference is always shown positive"
    candidate = packet["candidate"]
    middle = candidate["jd"] + candidate["exptime"] / 2 / 86400
    sign = 1 if candidate["isdiffpos"] == "t" else -1
    return {
        "id": str(packet["candid"]),
        "mjd": Time(middle, format="jd", scale="utc").mjd,
        "ra": candidate["ra"],
        "janskys": sign * 3631 * 10 ** (-0.4 * candidate["magpsf"]),
    }


def rubin(message: bytes, packet: Any, official: Any) -> dict[str, Any]:
    if official:
        assert fastavro.schemaless_reader(io.BytesIO(message[5:]), official, None) == packet
    source = packet["diaSource"]
    for name in ("cutoutScience", "cutoutTemplate", "cutoutDifference"):
        hdus = fits.open(io.BytesIO(packet[name]))
        hdus.verify("exception")
        assert abs(hdus["PSFIMAGE"].data.sum() - 1) < 0.05
        image = CCDData.read(io.BytesIO(packet[name]), format="fits")
        assert image.unit == "nJy" and np.nanmin(image.uncertainty.array) > 0
        x, y = image.wcs.world_to_pixel_values(source["ra"], source["dec"])
        assert abs(x + hdus[0].header["CUTMINX"] - source["x"]) < 0.01
        assert abs(y + hdus[0].header["CUTMINY"] - source["y"]) < 0.01
    # Photometry of the difference's cutout, by its own PSF, must give about the packet's flux.
    psf = np.where(np.isfinite(image.data), hdus["PSFIMAGE"].data, 0)
    ratio = np.nansum(psf * image.data) / np.sum(psf**2) / source["psfFlux"]
    assert 0.7 < ratio < 1.2, ratio
    return {
        "id": str(packet["diaSourceId"]),
        "mjd": Time(source["midpointMjdTai"], format="mjd", scale="tai").utc.mjd,
        "ra": source["ra"],
        "janskys": source["psfFlux"] * 1e-9,
    }


def main() -> None:
    kafka, url, ztf_topic, rubin_topic, count, *folder = sys.argv[1:]
    registry = SchemaRegistryClient({"url": url})
    official_ztf = official_rubin = None
    if folder:
        official_ztf = load_schema_ordered([f"{folder[0]}/ztf/{part}.avsc" for part in ZTF_PARTS])
        official_rubin = load_schema(f"{folder[0]}/lsst/11.0/lsst.v11_0.alert.avsc")
        served = json.loads(registry.get_schema(1100).schema_str or "")
        assert to_parsing_canonical_form(served) == to_parsing_canonical_form(official_rubin)
    deserialize = AvroDeserializer(registry)
    context = SerializationContext(rubin_topic, MessageField.VALUE)
    found = [ztf(m, official_ztf) for m in messages(kafka, ztf_topic, int(count))]
    for message in messages(kafka, rubin_topic, int(count)):
        found.append(rubin(message, deserialize(message, context), official_rubin))
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    main()
