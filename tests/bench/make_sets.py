"""Builds real benchmark sets from Debian packages and a public sentence model."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

OUT = Path(os.environ["BITSIEVE_CACHE"]) / "sets"
PHOTO_PACKAGES = (
    "mate-backgrounds",
    "plasma-workspace-wallpapers",
    "ukui-wallpapers",
    "lomiri-wallpapers",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
)


def unpack(*packages: str) -> Path:
    """Unpacks Debian packages without installing them and returns their usr/share."""
    debs = OUT / "debs"
    debs.mkdir(parents=True, exist_ok=True)
    for name in packages:
        if list(debs.glob(f"{name}_*.deb")):
            continue
        subprocess.run(["apt-get", "-qq", "download", name], cwd=debs, check=True)
        subprocess.run(["dpkg", "-x", next(debs.glob(f"{name}_*.deb")), debs / "root"], check=True)
    return debs / "root/usr/share"


def save(name: str, base: np.ndarray, queries: np.ndarray) -> None:
    np.save(OUT / f"{name}-base.npy", base)
    np.save(OUT / f"{name}-query.npy", queries)
    print(name, base.shape, queries.shape, base.dtype, file=sys.stderr)


def fashion() -> None:
    folder = unpack("dataset-fashion-mnist") / "datasets/fashion-mnist"

    def images(part: str) -> np.ndarray:
        raw = gzip.decompress((folder / f"{part}-images-idx3-ubyte.gz").read_bytes())
        return np.frombuffer(raw, np.uint8, offset=16).reshape(-1, 784).astype(np.float32)

    save("fashion", images("train"), images("t10k")[:1000])


def photos() -> None:
    """SIFT and ORB descriptors of photographs; queries come from turned, shrunk copies."""
    import cv2

    share = unpack(*PHOTO_PACKAGES)
    patterns = (
        "backgrounds/*.jpg",
        "backgrounds/mate/nature/*.jpg",
        "wallpapers/*/contents/images/2560x1600.jpg",
    )
    detectors = {
        "sift": cv2.SIFT_create(150_000, contrastThreshold=0.002),
        "orb": cv2.ORB_create(60_000, fastThreshold=5),
    }
    found: dict[tuple[str, str], list[np.ndarray]] = {
        (name, part): [] for name in detectors for part in ("base", "query")
    }
    for i, path in enumerate(sorted(p for g in patterns for p in share.glob(g))):
        image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        zoom = min(1.0, 3200 / max(image.shape))
        image = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        views = {"base": image}
        if i % 4 == 0:
            h, w = image.shape
            turn = cv2.getRotationMatrix2D((w / 2, h / 2), 17, 0.8)
            views["query"] = cv2.warpAffine(image, turn, (w, h), borderMode=cv2.BORDER_REFLECT)
        for part, view in views.items():
            for name, detector in detectors.items():
                descriptors = detector.detectAndCompute(view, None)[1]
                if descriptors is not None:
                    found[name, part].append(descriptors)
    rng = np.random.default_rng(1)
    for name in detectors:
        base, queries = (rng.permutation(np.concatenate(found[name, p])) for p in ("base", "query"))
        save(name, base[:1_000_000], queries[:1000])


def orb_sample() -> None:
    """Few enough ORB codes for the simulated card."""
    make("orb")
    base, queries = (np.load(OUT / f"orb-{part}.npy") for part in ("base", "query"))
    save("orb-sample", base[:100_000], queries[:100])


def glosses() -> None:
    """all-MiniLM-L6-v2 embeddings of WordNet definitions."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    folder = unpack("wordnet-base") / "wordnet"
    lines = (line for f in sorted(folder.glob("data.*")) for line in f.read_text().splitlines())
    texts = sorted({line.split("|")[1].split(";")[0].strip() for line in lines if "|" in line})
    texts = [texts[i] for i in np.random.default_rng(3).permutation(len(texts))[:101_000]]
    model = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.enable_padding()
    tokenizer.enable_truncation(64)
    session = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model.onnx"))
    vectors = np.empty((len(texts), 384), np.float32)
    by_length = np.argsort([len(t) for t in texts])
    for rows in np.array_split(by_length, len(texts) // 64):
        batch = tokenizer.encode_batch([texts[i] for i in rows])
        ids = np.array([e.ids for e in batch])
        mask = np.array([e.attention_mask for e in batch])
        feed = {"input_ids": ids, "attention_mask": mask, "token_type_ids": ids * 0}
        pooled = (session.run(None, feed)[0] * mask[..., None]).sum(1)
        vectors[rows] = pooled / np.linalg.norm(pooled, axis=1, keepdims=True)
    save("glosses", vectors[1000:], vectors[:1000])


def words() -> None:
    """English words; each query is a word with one to three random edits."""
    text = (unpack("wamerican-large") / "dict/american-english-large").read_text("utf-8")
    base = sorted({w for w in text.split() if w.isascii() and w.isalpha() and w.islower()})
    rng = np.random.default_rng(2)
    queries = []
    for word in rng.choice([w for w in base if len(w) >= 7], 1000, replace=False):
        for _ in range(rng.integers(1, 4)):
            at, letter = rng.integers(len(word)), chr(97 + rng.integers(26))
            word = word[:at] + (letter, "", letter + word[at])[rng.integers(3)] + word[at + 1 :]
        queries.append(word)
    (OUT / "words-base.txt").write_text("\n".join(base) + "\n")
    (OUT / "words-query.txt").write_text("\n".join(queries) + "\n")
    print("words", len(base), len(queries), file=sys.stderr)


MAKERS = {
    "fashion": fashion,
    "sift": photos,
    "orb": photos,
    "orb-sample": orb_sample,
    "glosses": glosses,
    "words": words,
}


def make(name: str) -> None:
    if not any(OUT.glob(f"{name}-query.*")):
        MAKERS[name]()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(MAKERS):
        sys.exit(f"no such set: {', '.join(unknown)}; the sets are {', '.join(MAKERS)}")
    OUT.mkdir(parents=True, exist_ok=True)
    for chosen in sys.argv[1:] or MAKERS:
        make(chosen)
    print(OUT)
