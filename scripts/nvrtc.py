"""Print the PTX that NVIDIA's NVRTC compiles from a CUDA file: nvrtc.py FILE [OPTION...]."""

import ctypes
import sys
from pathlib import Path


def read(nvrtc: ctypes.CDLL, program: ctypes.c_void_p, what: str) -> str:
    """Return a program's "PTX" or its "ProgramLog"."""
    size = ctypes.c_size_t()
    nvrtc[f"nvrtcGet{what}Size"](program, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value)
    nvrtc[f"nvrtcGet{what}"](program, text)
    return text.value.decode().strip()


def main(source: Path, options: list[str]) -> None:
    nvrtc = ctypes.CDLL("libnvrtc.so.12")
    program = ctypes.c_void_p()
    text, name = source.read_bytes(), source.name.encode()
    if nvrtc.nvrtcCreateProgram(ctypes.byref(program), text, name, 0, None, None):
        sys.exit(f"NVRTC cannot read {source}")
    flags = [flag.encode() for flag in [*options, f"--include-path={source.parent}"]]
    array = (ctypes.c_char_p * len(flags))(*flags)
    status = nvrtc.nvrtcCompileProgram(program, len(flags), array)
    log = read(nvrtc, program, "ProgramLog")
    if status or log:  # a warning fails too
        sys.exit(log or f"NVRTC failed with status {status}")
    print(f"// Code generated from {source.name} by scripts/cuda ptx. DO NOT EDIT.")
    print(read(nvrtc, program, "PTX"))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
