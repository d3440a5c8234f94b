"""Damaged copies of a file, and what a reader makes of them."""

import re

import numpy as np

WORDS = [b"-1", b"0", b"nan", b"inf", b"1e308", b"1e-320", b"0.5", b"9" * 25, b"40000000", b""]
WORDS += [b"null", b"[]", b'""', b"\n", b"\0", b"\xff", b"list", b"float", b"\\", b"/", b'"']


def mutations(data, count, seed=0):
    """Copies of ``data`` that are cut off, or have bytes, words or lines changed."""
    rng = np.random.default_rng(seed)
    words, lines = list(re.finditer(rb"[\w.+-]+", data)), data.split(b"\n")
    for _ in range(count):
        yield data[: rng.integers(len(data))]
        noisy = np.frombuffer(data, np.uint8).copy()
        noisy[rng.integers(len(data), size=2)] = rng.integers(256, size=2)
        yield noisy.tobytes()
        word = words[rng.integers(len(words))]
        yield data[: word.start()] + WORDS[rng.integers(len(WORDS))] + data[word.end() :]
        a, b = rng.integers(len(lines), size=2)
        yield b"\n".join(lines[:a] + lines[b:])


def outcomes(read, path, copies):
    """What ``read`` gives for each copy that it does not refuse in one line with its name."""
    for data in copies:
        path.write_bytes(data)
        try:
            yield read(path)
        except ValueError as error:
            assert path.name in str(error) and "\n" not in str(error), data
