"""Subtract an aligned pair with SFFT's CPU back end, and print the seconds that it took.

Usage: sfft_subtract.py SCIENCE REFERENCE SCRATCH_FOLDER SATURATION

It works in quarters, since a whole quadrant needs over 24 GB. Masking the inputs and compiling
SFFT's routines are not timed.
"""

import itertools
import os
import sys
import time
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy.ndimage import maximum_filter
from sfft.CustomizedPacket import Customized_Packet

KERNEL_RADIUS = 10  # HOTPANTS's default


def subtract(science: Path, reference: Path, scratch: Path, saturation: float, part: tuple[slice, slice]) -> float:
    """Return the seconds taken on a part of the frames."""
    planes = [fits.getdata(path)[part].astype(np.float32) for path in (reference, science)]
    spoilt = maximum_filter(~((planes[0] < saturation) & (planes[1] < saturation)), 2 * KERNEL_RADIUS + 1)
    planes = [np.nan_to_num(plane - np.nanmedian(plane)) for plane in planes]
    paths = [str(scratch / f"sfft-{i}.fits") for i in range(4)]
    for path, plane in zip(paths, planes + [np.where(spoilt, 0, plane) for plane in planes], strict=True):
        fits.writeto(path, plane, overwrite=True)
    start = time.perf_counter()
    Customized_Packet.CP(
        *paths,
        ForceConv="REF",
        GKerHW=KERNEL_RADIUS,
        FITS_DIFF=str(scratch / "sfft-difference.fits"),
        BACKEND_4SUBTRACT="Numpy",
        NUM_CPU_THREADS_4SUBTRACT=os.cpu_count(),
        VERBOSE_LEVEL=0,
    )
    return time.perf_counter() - start


if __name__ == "__main__":
    arguments = Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]), float(sys.argv[4])
    subtract(*arguments, part=(slice(256), slice(256)))
    rows, columns = ((slice(n // 2), slice(n // 2, n)) for n in fits.getdata(arguments[0]).shape)
    print(sum(subtract(*arguments, part=part) for part in itertools.product(rows, columns)))
