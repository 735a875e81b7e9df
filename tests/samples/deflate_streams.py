"""A plain deflate writer that uses every freedom of RFC 1951, at random; and files of such."""

import io
import random
import struct
import zipfile
import zlib

import numpy as np

from tests.archives import saved
from tests.samples import ms_files

_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
_LENGTH_BITS = [max(0, symbol // 4 - 1) for symbol in range(28)]
_DISTANCE_BITS = [max(0, symbol // 2 - 1) for symbol in range(30)]
_FIXED = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8, [5] * 30


class _Bits:
    def __init__(self):
        self.bits = []

    def put(self, value, count):
        self.bits += [value >> shift & 1 for shift in range(count)]

    def pad(self, rng):
        self.put(rng.choice([0, rng.randrange(256)]), -len(self.bits) % 8)

    def coder(self, lengths):
        """A function that writes a symbol in the canonical code."""
        codes, code, previous = {}, 0, 0
        for length, symbol in sorted((n, symbol) for symbol, n in enumerate(lengths) if n):
            code <<= length - previous
            codes[symbol] = [code >> shift & 1 for shift in reversed(range(length))]
            code, previous = code + 1, length
        return lambda symbol: self.bits.extend(codes[symbol])

    def bytes(self):
        return int("".join(map(str, reversed(self.bits))), 2).to_bytes(
            len(self.bits) // 8, "little"
        )


def _split(value, extra_bits):
    """The symbol, extra bits and their count, for a value from 0."""
    for symbol, bits in enumerate(extra_bits):
        if value < 1 << bits:
            return symbol, value, bits
        value -= 1 << bits


def _any_code(used, size, limit, rng):
    """Lengths of a complete code of any shape, which may have symbols to spare."""
    symbols = list({*used, *rng.sample(range(size), rng.choice([2, 2, 9]))})
    depths = [1, 1]
    while len(depths) < len(symbols):
        open_ones = [depth for depth in depths if depth < limit]
        depths.remove(depth := rng.choice(open_ones))
        depths += [depth + 1] * 2
    rng.shuffle(symbols)
    lengths = dict(zip(symbols, depths, strict=True))
    return [lengths.get(symbol, 0) for symbol in range(size)]


def _some_of(lengths, least, rng):
    used = max(least, max((k + 1 for k, length in enumerate(lengths) if length), default=0))
    return lengths[: rng.choice([used, rng.randint(used, len(lengths))])]


def _write_header(out, literals, distances, rng):
    literals, distances = _some_of(literals, 257, rng), _some_of(distances, 1, rng)
    lengths, entries, done = literals + distances, [], 0
    while done < len(lengths):
        run = next((k for k, n in enumerate(lengths[done:]) if n != lengths[done]), 1)
        options = [(lengths[done], 1, 1, 0)]
        if done and lengths[done - 1] == lengths[done]:
            options.append((16, 3, 6, 2))
        if lengths[done] == 0:
            options += [(17, 3, 10, 3), (18, 11, 138, 7)]
        symbol, least, most, bits = rng.choice([each for each in options if each[1] <= run])
        count = rng.randint(least, min(most, run))
        entries.append((symbol, count - least, bits))
        done += count
    own = _any_code([entry[0] for entry in entries], 19, 7, rng)
    sent = _some_of([own[symbol] for symbol in _ORDER], 4, rng)
    out.put(len(literals) - 257 | (len(distances) - 1) << 5 | (len(sent) - 4) << 10, 14)
    for length in sent:
        out.put(length, 3)
    write = out.coder(own)
    for symbol, extra, bits in entries:
        write(symbol)
        out.put(extra, bits)


def _tokens(content, count, rng):
    """Pairs of a literal or length and of a distance, each as `_split` gives them."""
    for _ in range(count):
        if not content or rng.random() < 0.5:
            content.append(rng.choice(b"abc\0\xff"))
            yield (content[-1], 0, 0), None
            continue
        length = rng.choice([3, 4, 258, rng.randint(3, 258)])
        farthest = min(len(content), 32768)
        distance = rng.choice([1, farthest, rng.randint(1, farthest)])
        for _ in range(length):
            content.append(content[-distance])
        symbol, extra, bits = _split(length - 3, _LENGTH_BITS)
        usual = length == 258 and rng.random() < 0.5
        first = (285, 0, 0) if usual else (257 + symbol, extra, bits)
        yield first, _split(distance - 1, _DISTANCE_BITS)


def odd_stream(seed, blocks=8, tokens=100):
    """A content, and a valid raw stream of it that no encoder would write."""
    rng, out, content = random.Random(seed), _Bits(), bytearray()
    for block in range(blocks):
        kind, count = rng.randrange(3), rng.choice([0, 1, rng.randrange(tokens), tokens])
        out.put(kind << 1 | (block == blocks - 1), 3)
        if kind == 0:
            out.pad(rng)
            content += (data := rng.randbytes(count))
            out.put(
                count | (count ^ 0xFFFF) << 16 | int.from_bytes(data, "little") << 32,
                32 + 8 * count,
            )
            continue
        pairs, lengths = [*_tokens(content, count, rng), ((256, 0, 0), None)], _FIXED
        if kind == 2:
            far = {second[0] for _, second in pairs if second}
            distances = _any_code(far, 30, 15, rng)
            if len(far) < 2 and rng.random() < 0.5:  # the only incomplete codes that are valid
                distances = [int(symbol in far) for symbol in range(30)]
            lengths = _any_code([first[0] for first, _ in pairs], 286, 15, rng), distances
            _write_header(out, *lengths, rng)
        writers = [out.coder(each) for each in lengths]
        for pair in pairs:
            for write, part in zip(writers, filter(None, pair), strict=False):
                write(part[0])
                out.put(*part[1:])
    out.pad(rng)
    return bytes(content), out.bytes()


def flushed(data, every, mode=zlib.Z_FULL_FLUSH, level=6, window_bits=15):
    """As MATLAB writes, by default."""
    stream = zlib.compressobj(level, wbits=window_bits)
    pieces = [data[start : start + every] for start in range(0, len(data), every)]
    return (
        b"".join(stream.compress(piece) + stream.flush(mode) for piece in pieces) + stream.flush()
    )


def gzip_member(content, stream):
    head = b"\x1f\x8b\x08\x04" + bytes(5) + b"\xff\6\0BC\2\0"
    trailer = struct.pack("<II", zlib.crc32(content), len(content))
    return head + struct.pack("<H", len(stream) + 25 & 0xFFFF) + stream + trailer


def _members():
    content, stream = odd_stream(4, tokens=12)
    head = saved(np.save, np.frombuffer(content, "u1"))[: -len(content)]
    return gzip_member(head, flushed(head, 50, window_bits=-15)) + gzip_member(content, stream)


def _zip():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        run = ms_files.mzxml(ms_files.make_scans(3, 60), 64, lambda data: flushed(data, 400))
        archive.writestr(zipfile.ZipInfo("run.mzXML"), run, zipfile.ZIP_DEFLATED)
    return file.getvalue()


FILE_SAMPLES = {"odd members.npy.gz": _members, "flushed.mzXML.zip": _zip}
