//! A compiled design and its instances.

use std::ffi::{CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use bitsieve_hdl::{Port, Verilog};
use libloading::Library;

use super::build::shared_object;
use crate::Error;

// Verilator keeps a port as an integer or an array of words, which are read here as bytes.
const _: () = assert!(cfg!(target_endian = "little"));

/// The functions of `shim.cpp`.
struct Shim {
    create: unsafe extern "C" fn(c_int, *const c_char, *mut *mut u8) -> *mut c_void,
    eval: unsafe extern "C" fn(*mut c_void),
    destroy: unsafe extern "C" fn(*mut c_void),
    ports: Vec<Port>,
    traced: bool,
}

/// A design that Verilator has compiled. Clones are cheap.
#[derive(Clone)]
pub struct Compiled(Arc<Shim>);

impl Compiled {
    /// Compiles a design, or finds it in `$BITSIEVE_CACHE/models`. Only a `traced` design can write
    /// waveforms, and it is slower to build and to run.
    pub fn new(verilog: &Verilog, traced: bool) -> Result<Self, Error> {
        let path = shared_object(verilog, traced)?;
        // SAFETY: the object was built from `shim.cpp`, which defines these functions with these
        // types. It is never unloaded, since Verilator's runtime leaves thread-local destructors.
        let shim = unsafe {
            let library: &Library = Box::leak(Box::new(Library::new(path)?));
            Shim {
                create: *library.get(b"model_create")?,
                eval: *library.get(b"model_eval")?,
                destroy: *library.get(b"model_destroy")?,
                ports: verilog.ports.clone(),
                traced,
            }
        };
        Ok(Self(Arc::new(shim)))
    }

    /// A new instance with every input low and its RAM filled from `seed`.
    ///
    /// # Panics
    /// If a `waveform` (a VCD file) is asked of a design that is not traced.
    pub fn instantiate(&self, seed: u64, waveform: Option<&Path>) -> Model {
        let shim = Arc::clone(&self.0);
        assert!(shim.traced || waveform.is_none(), "the design was compiled without tracing");
        let waveform = waveform
            .map(|path| CString::new(path.as_os_str().as_bytes()).expect("a path has no NUL"));
        let mut pins = vec![std::ptr::null_mut(); shim.ports.len()];
        // Verilator takes 0 as a request for a seed of its own.
        let seed = (seed % c_int::MAX as u64) as c_int + 1;
        let waveform = waveform.as_ref().map_or(std::ptr::null(), |path| path.as_ptr());
        // SAFETY: `pins` has a slot for each port, and the path outlives the call.
        let handle = unsafe { (shim.create)(seed, waveform, pins.as_mut_ptr()) };
        let mut model = Model { shim, handle, pins };
        for index in 0..model.pins.len() {
            if !model.shim.ports[index].output {
                model.bytes_mut(Pin(index)).fill(0);
            }
        }
        model
    }
}

/// A port of a [`Model`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pin(usize);

/// One instance of a design.
pub struct Model {
    shim: Arc<Shim>,
    handle: *mut c_void,
    pins: Vec<*mut u8>,
}

// SAFETY: the instance has its own Verilator context, and only its owner reaches it.
unsafe impl Send for Model {}

impl Model {
    /// The port of this name.
    ///
    /// # Panics
    /// If the design has none.
    pub(crate) fn pin(&self, name: &str) -> Pin {
        let index = self.shim.ports.iter().position(|port| port.name == name);
        Pin(index.unwrap_or_else(|| panic!("the design has no port {name}")))
    }

    /// The value of a port of at most 64 bits.
    pub(crate) fn get(&self, pin: Pin) -> u64 {
        self.bytes(pin).iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    /// Whether a one-bit port is high.
    pub(crate) fn is_high(&self, pin: Pin) -> bool {
        self.bytes(pin)[0] != 0
    }

    /// Drives an input of at most 64 bits with a value that fits it.
    pub(crate) fn set(&mut self, pin: Pin, value: impl Into<u64>) {
        let value = value.into().to_le_bytes();
        for (byte, new) in self.bytes_mut(pin).iter_mut().zip(value) {
            *byte = new;
        }
    }

    /// The value of a port of any width, low byte first.
    pub(crate) fn bytes(&self, pin: Pin) -> &[u8] {
        // SAFETY: a port's storage covers its bits and lives as long as the instance, which
        // changes it only in `eval`, through `&mut self`.
        unsafe { std::slice::from_raw_parts(self.pins[pin.0], self.size(pin)) }
    }

    /// An input of any width, low byte first.
    pub(crate) fn bytes_mut(&mut self, pin: Pin) -> &mut [u8] {
        // SAFETY: as in `bytes`, and `&mut self` excludes every other view.
        unsafe { std::slice::from_raw_parts_mut(self.pins[pin.0], self.size(pin)) }
    }

    /// Lets the design react to its inputs.
    pub(crate) fn eval(&mut self) {
        // SAFETY: the handle came from `create` and has not been destroyed.
        unsafe { (self.shim.eval)(self.handle) }
    }

    fn size(&self, pin: Pin) -> usize {
        self.shim.ports[pin.0].bits.div_ceil(8)
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        // SAFETY: the handle came from `create`, and is not used again.
        unsafe { (self.shim.destroy)(self.handle) }
    }
}
