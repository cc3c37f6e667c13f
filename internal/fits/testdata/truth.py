"""Astropy's side of the FITS tests.

truth.py samples FILE      writes tiles.fits.gz: compressed HDUs, then astropy's reading of each
truth.py variety DIR       writes many kinds of image and coordinate system, with astropy and fpack
truth.py read DIR FILE...  prints what astropy makes of every 2-D image, with the pixels in DIR
"""

import gzip
import io
import itertools
import json
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy import log
from astropy.io import fits
from astropy.wcs import WCS


def picture(dtype: str, width: int, height: int) -> Any:
    """Noise with a flat patch, a star and extreme values, so that every branch of a codec is used."""
    rng = np.random.default_rng(width)
    y, x = np.mgrid[:height, :width]
    data = rng.normal(100, 6, x.shape) + 120 * np.exp(-((x - width / 2) ** 2 + (y - height / 2) ** 2) / 8)
    data[1:3] = 90
    if dtype[0] == "f":
        data[4, 3], data[5, 6] = 0, 3e4
    elif dtype != "u1":
        data[4] = rng.integers(0, 30000, width)
    return data.astype(dtype)


def flags(data: Any) -> Any:
    """Runs of a few values. The PLIO encoders overrun their buffers on noise."""
    return np.repeat(np.where(data > 100, data, 0), 4, axis=1)[:, : data.shape[1]]


def compressed(width: int, height: int, tiles: list[tuple[int, int]]) -> Iterator[Any]:
    codecs = ["RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "PLIO_1", "NOCOMPRESS"]
    for tile in tiles:
        for codec, dtype in itertools.product(codecs, ["u1", "i2", "u2", "i4", "f4", "f8"]):
            variants: list[dict[str, Any]] = [{}]
            if codec == "PLIO_1" and dtype in ("u2", "f4", "f8"):
                continue
            if dtype == "f4":
                variants = [{"quantize_method": method, "dither_seed": 9999} for method in (-1, 1, 2)]
            if codec.startswith("GZIP") and dtype[0] == "f":
                variants.append({"quantize_level": 0})
            if codec == "HCOMPRESS_1":
                variants = [v for v in variants if v.get("quantize_method") != 2]
                if dtype in ("i4", "f4"):
                    variants += [{"hcomp_scale": 4, "hcomp_smooth": smooth} for smooth in (0, 1)]
            for variant in variants:
                data = picture(dtype, width, height)
                if dtype[0] == "f" and codec != "HCOMPRESS_1":
                    data[6, 2] = np.nan
                if codec == "PLIO_1":
                    data = flags(data)
                shape = (max(tile[0], 16), tile[1]) if codec == "HCOMPRESS_1" else tile
                yield fits.CompImageHDU(
                    data, compression_type=codec, tile_shape=shape, name=f"{codec} {dtype}", **variant
                )


def samples(path: Path) -> None:
    packed, plain = io.BytesIO(), io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *compressed(37, 7, [(4, 37)])]).writeto(packed)
    decoded = [fits.ImageHDU(hdu.data.astype("f4")) for hdu in fits.HDUList.fromstring(packed.getvalue())[1:]]
    fits.HDUList([fits.PrimaryHDU(), *decoded]).writeto(plain)
    path.write_bytes(gzip.compress(packed.getvalue() + plain.getvalue()[2880:], mtime=0))


def systems() -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(1)
    matrices: list[dict[str, Any]] = [
        {"CD1_1": -2e-3, "CD1_2": 4e-4, "CD2_1": 5e-4, "CD2_2": 2e-3},
        {"CDELT1": -1e-3, "CDELT2": 2e-3, "PC1_1": 0.6, "PC1_2": 0.8, "PC2_1": -0.8, "PC2_2": 0.6},
        {"CDELT1": 3e-3, "CDELT2": 2e-3, "CROTA2": 143.0},
    ]
    tpv = {f"PV{axis}_{n}": float(n == 1) + rng.normal(0, 1e-3) for axis in (1, 2) for n in range(40)}
    sip = {
        f"{a}_{i}_{j}": rng.normal(0, 500.0 ** -(i + j))
        for a in "AB"
        for i in range(5)
        for j in range(5 - i)
        if i + j > 1
    }
    projections: list[tuple[str, dict[str, Any]]] = [
        *((code, {}) for code in ("TAN", "SIN", "ARC", "STG", "ZEA")),
        ("SIN", {"PV2_1": 0.1, "PV2_2": -0.2}),
        ("ZPN", {"PV2_1": 1.0, "PV2_3": 220.0}),
        ("TPV", tpv),
        ("TAN", tpv),
        ("TAN-SIP", sip | {"A_ORDER": 4, "B_ORDER": 4}),
    ]
    for (code, terms), matrix, (ra, dec) in itertools.product(projections, matrices, [(0.01, -31.0), (250.0, 89.9)]):
        if terms is tpv and "CDELT1" in matrix:
            continue  # TPV is defined on degrees, but wcslib applies it before CDELT
        axes = {"CTYPE1": f"RA---{code}", "CTYPE2": f"DEC--{code}", "CRVAL1": ra, "CRVAL2": dec}
        yield axes | {"CRPIX1": -300.5, "CRPIX2": 410.0} | matrix | terms
    base = {"CRVAL1": 20.0, "CRVAL2": 30.0, "CRPIX1": 5.0, "CRPIX2": 9.0} | matrices[0]
    yield base | {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN"}
    yield base | {"CTYPE1": "DEC--TAN", "CTYPE2": "RA---TAN"}
    yield base | {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "RADESYS": "FK5", "EQUINOX": 2024.5, "LONPOLE": 170.0}


def variety(folder: Path) -> None:
    fits.HDUList([fits.PrimaryHDU(), *compressed(150, 107, [(1, 150), (32, 45), (107, 150)])]).writeto(
        folder / "tiles.fits"
    )
    frames = [fits.ImageHDU(np.zeros((90, 120), "u1"), fits.Header(cards)) for cards in systems()]
    fits.HDUList([fits.PrimaryHDU(), *frames]).writeto(folder / "systems.fits.gz")
    for dtype in ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"]:
        plain = folder / f"{dtype}.fits"
        fits.writeto(plain, picture(dtype, 211, 133))
        options = ["-r", "-r -w", "-r -t 50,60", "-g1", "-g2", "-h"] if dtype != "i8" else []
        options += ["-d"] if dtype in ("i2", "i4") else []
        options += ["-qz 4", "-q0 4", "-g2 -q 0", "-h -s 2"] if dtype[0] == "f" else []
        if dtype in ("i2", "u2", "i4"):
            fits.writeto(folder / f"flags-{dtype}.fits", flags(picture(dtype, 211, 133)))
            subprocess.run(["fpack", "-p", folder / f"flags-{dtype}.fits"], check=True)
        for option in options:
            packed = folder / f"{dtype}{option.replace(' ', '')}.fits.fz"
            subprocess.run(["fpack", *option.split(), "-O", packed, plain], check=True)


def positions(header: Any, width: int, height: int) -> list[list[float]]:
    """Returns x, y, ra, dec on a grid, or nothing if astropy finds no sky there."""
    try:
        x, y = (a.ravel() for a in np.meshgrid(np.linspace(0, width - 1, 5), np.linspace(0, height - 1, 5)))
        where = WCS(header, naxis=2).pixel_to_world(x, y)
        # The hundredth of an arcsecond between FK5 and ICRS is beneath any header's accuracy.
        where = where.icrs if where.frame.name == "icrs" else where.transform_to("fk5", merge_attributes=False)
    except (ValueError, AttributeError, KeyError, MemoryError):
        return []
    rows = np.column_stack([x, y, where.ra.deg, where.dec.deg])
    return [list(row) for row in rows if np.isfinite(row).all()]


def read(folder: Path, paths: list[str]) -> None:
    count = itertools.count()
    for path in paths:
        with fits.open(path) as hdus:
            for index, hdu in enumerate(hdus):
                if not hdu.is_image or hdu.data is None or hdu.data.ndim < 2 or np.prod(hdu.data.shape[:-2]) != 1:
                    continue
                data = hdu.data
                if path.endswith("flags-u2.fits.fz"):  # astropy misses the offset that fpack gives unsigned PLIO
                    data = fits.getdata(path.removesuffix(".fz"))
                pixels = folder / f"{next(count)}.f32"
                data.astype("<f4").tofile(pixels)
                height, width = hdu.data.shape[-2:]
                image = {"path": path, "hdu": index, "width": width, "height": height, "pixels": str(pixels)}
                print(json.dumps(image | {"positions": positions(hdu.header, width, height)}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    log.setLevel("ERROR")
    if sys.argv[1] == "read":
        read(Path(sys.argv[2]), sys.argv[3:])
    else:
        {"samples": samples, "variety": variety}[sys.argv[1]](Path(sys.argv[2]))
