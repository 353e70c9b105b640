//! The readers against the files of each format's own tool, and against published files.

use std::path::PathBuf;

use bitsieve::{Metric, Name, Reader, Rows, Shape};

use crate::formats::options;
use crate::numpy::python;
use crate::sandbox::Sandbox;

fn read(sandbox: &Sandbox, name: &str, words: &str) -> Result<Rows, String> {
    let reader = Reader::open_with(sandbox.path(name), &options(words));
    reader.and_then(|mut reader| reader.read_all()).map_err(|error| error.to_string())
}

/// Asserts that there are `count` files called `STEM-…`, and that each reads like `reference`.
#[track_caller]
fn alike(sandbox: &Sandbox, reference: &str, words: &str, count: usize) {
    let expected = read(sandbox, reference, words).unwrap();
    let start = format!("{}-", reference.split_once('.').unwrap().0);
    let names = sandbox.path(".").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<_> = names
        .filter_map(|name| name.into_string().ok())
        .filter(|name| name.starts_with(&start))
        .collect();
    assert!(names.len() == count && !expected.is_empty(), "{names:?}");
    for name in names {
        assert!(read(sandbox, &name, words).unwrap() == expected, "{name}");
    }
}

#[test]
#[ignore = "needs NumPy and faiss"]
fn what_faiss_and_numpy_save_reads_back() {
    let sandbox = Sandbox::new();
    python(
        &sandbox,
        "
import faiss
from faiss.contrib.vecs_io import fvecs_write
random = np.random.default_rng(0)
codes = random.integers(0, 256, (50_000, 24), 'u1')
np.save('codes.npy', codes)
index = faiss.IndexBinaryFlat(192)
index.add(codes)
faiss.write_index_binary(index, 'codes-index')
x = random.normal(size=(300, 7)).astype('f4')
np.save('vectors.npy', x)
fvecs_write('vectors-faiss.fvecs', x)
np.savetxt('vectors-spaces.txt', x)
np.savetxt('vectors-commas.csv.gz', x, delimiter=',', header='a,b,c,d,e,f,g')
",
    );
    alike(&sandbox, "codes.npy", "", 1);
    alike(&sandbox, "vectors.npy", "", 3);
}

/// Asserts that no damage to `name` gets more than a line of error out of the command.
#[cfg(any(feature = "hdf5", feature = "parquet"))]
fn survives_damage(sandbox: &Sandbox, name: &str) {
    let sound = sandbox.read(name);
    let mut failures = 0;
    for (at, byte) in
        (0..sound.len()).step_by(sound.len() / 200).zip(crate::sandbox::random_bytes(300, 5))
    {
        sandbox.write("damaged", [&sound[..at], &[byte], &sound[at + 1..]].concat());
        let (code, _, error) =
            crate::sandbox::texts(sandbox.command("build damaged -o index").output().unwrap());
        let is_refused = matches!(code, Some(1 | 2))
            && error.lines().count() == 1
            && error.contains("damaged: ");
        assert!(code == Some(0) || is_refused, "byte {at}: {code:?} {error}");
        failures += usize::from(is_refused);
    }
    assert!(failures > 0);
}

#[cfg(feature = "parquet")]
#[test]
#[ignore = "needs pyarrow"]
fn what_pyarrow_saves_reads_back() {
    let sandbox = Sandbox::new();
    python(
        &sandbox,
        "
import json, pyarrow as pa, pyarrow.parquet as pq
def save(name, columns, **options):
    pq.write_table(pa.table(columns), name + '.parquet', **options)
def lines(name, values, ids):
    open(name + '.jsonl', 'w').writelines(json.dumps({'id': i, 'value': v}) + '\\n' for i, v in zip(ids, values))
random = np.random.default_rng(0)

words = random.integers(0, 2**64, 5000, 'u8')
octets, ids = words.astype('>u8').view('u1').reshape(-1, 8), [f'é{i}' for i in range(5000)]
raw = [row.tobytes() for row in octets]
lines('codes', [code.hex() for code in raw], ids)
for name, column in {
    'binary': raw, 'fixed': pa.array(raw, pa.binary(8)), 'hex': [code.hex() for code in raw],
    'unsigned': words, 'signed': words.view('i8'), 'bytes': list(octets),
    'bits': list(np.unpackbits(octets, axis=1).astype(bool)),
    'shifted': list((octets - 128).view('i1')),
}.items():
    save('codes-' + name, {'score': random.random(5000), 'v': column, 'path': ids})

x = random.normal(size=(9000, 40)).astype('f2').astype('f4')
lines('vectors', x.tolist(), range(9000))
table = lambda column: {'id': range(9000), 'title': ['t'] * 9000, 'embedding': column}
for codec in 'none snappy gzip brotli zstd lz4'.split():
    save('vectors-' + codec, table(list(x)), compression=codec, row_group_size=4000, write_page_checksum=True)
save('vectors-half', table(list(x.astype('f2'))))
save('vectors-double', table(x.tolist()), data_page_version='2.0', use_compliant_nested_type=False)
save('vectors-fixed', table(pa.FixedSizeListArray.from_arrays(x.ravel(), 40)), use_dictionary=False, use_byte_stream_split=['embedding.list.element'])

for name, values in {
    'points': [[[1, 2.5], [3, 4]], [], [[5, 6]]], 'tokens': [['a', 'b'], [], ['c']],
    'integers': [[1, 2**60], [], [3]], 'strings': ['one', '', 'zwölf'],
}.items():
    lines(name, values, 'xyz')
    save(name + '-saved', {'id': list('xyz'), 'v': values})

save('null', {'v': [[1.0], None]})
save('hole', {'v': [[1.0, 2.0], [1.0, None]]})
save('ragged', {'v': [b'ab', b'abc']})
save('two', {'phash': [b'ab'], 'dhash': [b'cd']})
save('map', {'id': [1], 'v': pa.array([[('a', 1.0)]], pa.map_(pa.string(), pa.float64()))})
save('bomb', {'v': [np.zeros(3 << 20, 'f4')]})
save('small', {'id': ids[:40], 'v': list(x[:40, :3])}, compression='none', store_schema=False)
",
    );
    alike(&sandbox, "codes.jsonl", "metric=hamming", 8);
    alike(&sandbox, "vectors.jsonl", "", 9);
    alike(&sandbox, "points.jsonl", "metric=dtw", 1);
    alike(&sandbox, "tokens.jsonl", "metric=jaccard", 1);
    alike(&sandbox, "integers.jsonl", "metric=jaccard", 1);
    alike(&sandbox, "strings.jsonl", "metric=edit", 1);
    for (name, words) in [
        ("null", &["row 1", "null"]),
        ("hole", &["row 1", "null"]),
        ("ragged", &["row 1", "3 bytes"]),
        ("two", &["--column", "dhash"]),
        ("map", &["none of", "\"v\""]),
        ("bomb", &["row 0", "limit"]),
    ] {
        sandbox.fails(1, &format!("build {name}.parquet -o index"), words);
    }
    assert_eq!(
        read(&sandbox, "two.parquet", "column=dhash id-column=none").ok(),
        Rows::codes(b"cd", 16).ok()
    );
    assert!(
        sandbox.both("build - -o index <codes-signed.parquet").1.contains("5,000 codes of 64 bits")
    );
    survives_damage(&sandbox, "small.parquet");
}

#[cfg(feature = "hdf5")]
#[test]
#[ignore = "needs h5py"]
fn what_h5py_saves_reads_back() {
    let sandbox = Sandbox::new();
    python(
        &sandbox,
        "
import h5py
def save(name, train, distance, file={}, **options):
    with h5py.File(name + '.hdf5', 'w', **file) as out:
        out.attrs['distance'] = distance
        out.create_dataset('train', data=train, **options)
        out['test'] = train[[7, 3]]
        out['neighbors'] = np.array([[7], [3]], 'i4')
        out['distances'] = np.zeros((2, 1))
random = np.random.default_rng(0)
x = random.normal(size=(9000, 40)).astype('f2').astype('f4')
np.save('vectors.npy', x)
for kind in '<f2', '<f4', '>f4', '<f8':
    save('vectors-' + kind.replace('<', 'little').replace('>', 'big'), x.astype(kind), 'angular')
save('vectors-gzip', x, 'euclidean', compression='gzip', shuffle=True, fletcher32=True)
save('vectors-latest', x, 'euclidean', {'libver': 'latest'}, chunks=(700, 7), maxshape=(None, 40))
save('vectors-block', x, 'euclidean', {'userblock_size': 1024})
np.save('codes.npy', x[:, :37] > 0)
save('codes-bool', x[:, :37] > 0, 'hamming')
save('small', x[:8, :3], 'euclidean', compression='gzip')
with h5py.File('claims.hdf5', 'w') as out:
    out.create_dataset('train', (10**12, 8), 'f4', chunks=(100, 8))
",
    );
    alike(&sandbox, "vectors.npy", "", 7);
    alike(&sandbox, "codes.npy", "", 1);
    assert_eq!(sandbox.hits("codes-bool.hdf5 codes-bool.hdf5 -k 1"), [(7, 0.0), (3, 0.0)]);
    let scored = "eval codes-bool.hdf5 codes-bool.hdf5 --truth codes-bool.hdf5 -k";
    assert!(!sandbox.both(&format!("{scored} 1")).1.contains("warning"));
    sandbox.fails(1, &format!("{scored} 2"), &["query 0 has 1 neighbours"]);
    assert!(
        sandbox.both("build vectors-bigf4.hdf5 -o index --bits 8").1.contains("--metric cosine")
    );
    sandbox.fails(1, "build small.hdf5 -o index --column base", &["\"base\"", "\"train\""]);
    sandbox.fails(1, "build claims.hdf5 -o index", &["more than the file holds"]);
    survives_damage(&sandbox, "small.hdf5");
}

#[test]
#[ignore = "needs the public data sets"]
fn public_data_reads_as_its_publishers_describe_it() {
    let folder = PathBuf::from(
        std::env::var_os("BITSIEVE_TEST_DATA").expect("BITSIEVE_TEST_DATA is not set"),
    );
    for (name, metric, count, shape, first) in [
        ("pdq/video-frames.csv", None, 614, Shape::Codes(256), Name::Text("0")),
        ("fps/chebi_rdmaccs.fps", None, 2000, Shape::Codes(166), Name::Text("CHEBI:776")),
        ("fps/chebi_queries.fps.gz", None, 154, Shape::Codes(166), Name::Text("CHEBI:17585")),
        ("fps/queries.fps", Some(Metric::Jaccard), 100, Shape::Codes(1021), Name::Text("22525101")),
        ("sift/sample.fbin", None, 256, Shape::Vectors(128), Name::Integer(0)),
        ("sift/sample.fvecs", None, 100, Shape::Vectors(128), Name::Integer(0)),
        (
            "mnist/t10k-images-idx3-ubyte.gz",
            Some(Metric::Chamfer),
            10_000,
            Shape::Points(2),
            Name::Integer(0),
        ),
        ("pendigits/query.jsonl.gz", Some(Metric::Dtw), 1000, Shape::Points(2), Name::Text("q0")),
        ("licences/texts.jsonl.gz", Some(Metric::Jaccard), 819, Shape::Strings, Name::Text("0BSD")),
    ] {
        let rows = Reader::open(folder.join(name), metric).unwrap().read_all().unwrap();
        assert_eq!((rows.len(), rows.shape(), rows.name(0)), (count, shape, first), "{name}");
    }
}
