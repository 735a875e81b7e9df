"""Two models, alone and against those that they were tuned from, beside ZipNN on one thread.

    python benchmarks/checkpoints.py [--cache FOLDER] [--gigabytes 5]

It needs `huggingface_hub`, which fetches 1 GB of models, and `zipnn`, which brings PyTorch.
Speeds are from file to file, with no sync. In memory, we copy to a BytesIO and still read the base
from its file, while ZipNN has all as bytes. It gets the tensors alone, and for its delta mode
those of both models in the same order.
"""

import io
import json
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import argument_parser, print_table

import floatcomp

PAIRS = [
    ("HuggingFaceTB/SmolLM2-135M-Instruct", "HuggingFaceTB/SmolLM2-135M", "bfloat16"),
    (
        "distilbert/distilbert-base-uncased-finetuned-sst-2-english",
        "distilbert/distilbert-base-uncased",
        "float32",
    ),
]
RUNS = 5  # the cost of fresh pages varies severalfold from run to run
TENSOR_SHAPE = 4096, 8192


def tensors(data: bytes) -> dict[str, bytes]:
    start = 8 + int.from_bytes(data[:8], "little")
    places = {k: v["data_offsets"] for k, v in json.loads(data[8:start]).items() if "dtype" in v}
    return {name: data[start + first : start + stop] for name, (first, stop) in places.items()}


def timed(clock, *calls) -> list[float]:
    seconds = []
    for call in calls:
        start = clock()
        call()
        seconds.append(clock() - start)
    return seconds


def ours(path: Path, base: Path | None, folder: Path, clock) -> list[float]:
    """The size, the seconds from file to file both ways, and those in memory."""
    packed, restored, data = folder / "ours.fcz", folder / "ours", path.read_bytes()
    keywords, there, back = {"base": base, "threads": 1}, io.BytesIO(), io.BytesIO()
    seconds = timed(
        clock,
        lambda: floatcomp.compress_file(path, packed.open("wb", 0), **keywords),
        lambda: floatcomp.decompress_file(packed, restored.open("wb", 0), **keywords),
        lambda: floatcomp.compress_file(io.BytesIO(data), there, **keywords),
        lambda: floatcomp.decompress_file(io.BytesIO(there.getvalue()), back, **keywords),
    )
    assert restored.read_bytes() == back.getvalue() == data
    packed.unlink()
    restored.unlink()
    return [there.tell() / len(data), *seconds]


def theirs(path: Path, base: Path | None, dtype: str, folder: Path, clock) -> list[float]:
    """Likewise. Its time from file to file is that in memory, plus reading and writing."""
    from zipnn import ZipNN

    codec = ZipNN(bytearray_dtype=dtype, threads=1, delta_compressed_type="byte" if base else 0)
    seconds, source = [], path
    for call, target in (
        (codec.compress, folder / "theirs.znn"),
        (codec.decompress, folder / "theirs"),
    ):
        start = clock()
        data, keywords = (
            source.read_bytes(),
            {"delta_second_data": base.read_bytes()} if base else {},
        )
        read = clock()
        result = call(data, **keywords)
        coded = clock()
        (source := target).write_bytes(result)
        seconds.append((clock() - start, coded - read))
        del data, keywords, result
    assert source.read_bytes() == path.read_bytes()
    share = (folder / "theirs.znn").stat().st_size / path.stat().st_size
    for each in folder.glob("theirs*"):
        each.unlink()
    return [share, *np.transpose(seconds).ravel()]


def compare(path: Path, base_path: Path, dtype: str, folder: Path, clock):
    new, old = tensors(path.read_bytes()), tensors(base_path.read_bytes())
    flat, aligned = folder / "flat", folder / "aligned"
    flat.write_bytes(b"".join(new.values()))
    aligned.write_bytes(b"".join(old.get(name, bytes(len(data))) for name, data in new.items()))
    for base, their_base in (None, None), (base_path, aligned):
        runs = [
            (ours(path, base, folder, clock), theirs(flat, their_base, dtype, folder, clock))
            for _ in range(RUNS)
        ]
        we, they = np.min(runs, axis=0)
        speeds = path.stat().st_size / 1e6 / we[1:3]
        shares = f"{we[0]:.2%}", f"{they[0]:.2%}"
        yield "base" if base else "alone", *shares, *speeds, *(they / we)[1:]


def sparse_step(path: Path) -> str:
    """The size once 2% of the values have been replaced by others from the same tensors."""
    random, state = np.random.default_rng(0), {}
    with tempfile.TemporaryFile() as archive:
        floatcomp.compress_file(path, archive, level=1)
        for name, reader in floatcomp.load(archive).items():
            state[name] = values = reader[...]
            changed = random.random(values.shape, np.float32) < 0.02
            values[changed] = random.choice(values.ravel(), np.count_nonzero(changed))
    return f"{1 / floatcomp.save(io.BytesIO(), state, base=path).ratio:.2%}"


def write_model(path: Path, count: int, drift: float) -> None:
    random = np.random.default_rng(0)
    values = random.normal(0, 0.05, TENSOR_SHAPE) + random.normal(0, drift, TENSOR_SHAPE)
    words = (values.astype("f4").view("u4") >> 16).astype("<u2")
    places = ([k * words.nbytes, (k + 1) * words.nbytes] for k in range(count))
    listed = [{"dtype": "BF16", "shape": TENSOR_SHAPE, "data_offsets": place} for place in places]
    header = json.dumps(dict(enumerate(listed))).encode()
    with path.open("wb") as file:
        file.write(len(header).to_bytes(8, "little") + header)
        for k in range(count):
            file.write(np.roll(words, k))  # so that none is a copy


def peak_megabytes(call, *arguments, **keywords) -> int:
    call(*arguments, **keywords)
    status = Path("/proc/self/status").read_text()  # `ru_maxrss` would count the parent's
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 // 10**6


def memory(gigabytes: float):
    """Each call runs in a new process, on all cores."""
    count = max(round(gigabytes * 1e9 / (2 * np.prod(TENSOR_SHAPE))), 1)
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        new, old, packed = (Path(folder, name) for name in ("new", "old", "new.fcz"))
        write_model(new, count, 0.004)
        write_model(old, count, 0)
        for title, call, source, target, base in [
            ("compress the base", floatcomp.compress_file, old, None, None),
            ("compress against its file", floatcomp.compress_file, new, packed, old),
            ("restore against its archive", floatcomp.decompress_file, packed, new, f"{old}.fcz"),
        ]:
            with ProcessPoolExecutor(1, spawn) as pool:
                job = pool.submit(peak_megabytes, call, source, target, base=base, overwrite=True)
                yield title, job.result()


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", help="where Hugging Face keeps the models")
    parser.add_argument("--gigabytes", type=float, help="measure only memory, on files this large")
    args = parser.parse_args()
    if args.gigabytes:
        print_table(f"Peak memory for {args.gigabytes} GB", ["call", "MB"], memory(args.gigabytes))
        return
    from huggingface_hub import hf_hub_download

    rows, steps = [], []
    for *names, dtype in PAIRS:
        path, base = (
            Path(hf_hub_download(n, "model.safetensors", cache_dir=args.cache)) for n in names
        )
        model = names[0].partition("/")[2]
        with tempfile.TemporaryDirectory() as folder:
            rows += [(model, *row) for row in compare(path, base, dtype, Path(folder), args.clock)]
        steps.append((model, sparse_step(path)))
    speeds = "compress MB/s", "decompress MB/s", "compress x ZipNN", "decompress x ZipNN"
    speeds += "in memory, compress x ZipNN", "decompress x ZipNN"
    print_table("Checkpoints", ["model", "coded", "size", "ZipNN's size", *speeds], rows)
    print_table("A step that changes 2% of the values", ["model", "size"], steps)


if __name__ == "__main__":
    main()
