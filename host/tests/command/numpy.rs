//! The `.npy` reader and writer against NumPy itself.

use crate::sandbox::{Sandbox, texts};

pub fn python(sandbox: &Sandbox, script: &str) {
    let mut command = std::process::Command::new("python3");
    command.current_dir(sandbox.path(".")).arg("-c").arg(format!("import numpy as np\n{script}"));
    let (code, _, error) = texts(command.output().unwrap());
    assert_eq!(code, Some(0), "{error}");
}

#[test]
#[ignore = "needs NumPy"]
fn every_type_order_and_version_reads_alike() {
    let sandbox = Sandbox::new();
    python(
        &sandbox,
        "
x = np.random.default_rng(0).integers(0, 100, (300, 3, 4))
np.save('queries.npy', x[:5].reshape(5, 12).astype('f4'))
for at, kind in enumerate('u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8'.split()):
    for end, endian in enumerate('<>'):
        for order in 'CF':
            with open(f'rows-{kind}-{end}-{order}.npy', 'wb') as file:
                np.lib.format.write_array(file, x.astype(endian + kind, order=order), (at % 3 + 1, 0))
",
    );
    let expected = sandbox.run("search rows-f4-0-C.npy queries.npy");
    let names = sandbox
        .path(".")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<_> = names.filter(|name| name.starts_with("rows")).collect();
    assert_eq!(names.len(), 44);
    for name in names {
        assert_eq!(
            sandbox.run(&format!("search {name} queries.npy --metric l2")),
            expected,
            "{name}"
        );
    }
    assert_eq!(sandbox.run("search - queries.npy <rows-f8-1-F.npy"), expected);
}

#[test]
#[ignore = "needs NumPy"]
fn encode_writes_what_packbits_gives() {
    let sandbox = Sandbox::new();
    python(&sandbox, "np.save('bits.npy', np.random.default_rng(0).random((3, 10)) < 0.5)");
    assert!(sandbox.both("build bits.npy -o index").1.contains("3 codes of 10 bits"));
    sandbox.run("encode index bits.npy -o codes.npy");
    python(
        &sandbox,
        "np.testing.assert_array_equal(np.load('codes.npy'), np.packbits(np.load('bits.npy'), axis=1), strict=True)",
    );
}
