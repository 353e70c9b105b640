//! Events: how a command ended.

use std::sync::OnceLock;

use opencl_sys::*;

use crate::handle::{Object, Outcome, Raw, Shared, get, list, require, status};
use crate::info::{Informs, number};

#[derive(Default)]
pub struct Event(pub OnceLock<Outcome<()>>);

impl Object for Event {
    const INVALID: cl_int = CL_INVALID_EVENT;
}

impl Informs for Event {
    fn answer(this: &Shared<Self>, question: u32) -> Option<Vec<u8>> {
        let state = this.0.get().map_or(CL_SUBMITTED, |ended| ended.err().unwrap_or(CL_COMPLETE));
        (question == CL_EVENT_COMMAND_EXECUTION_STATUS).then(|| number(state))
    }
}

/// As in OpenCL 1.0, this succeeds even if a command failed.
pub unsafe extern "C" fn wait(count: u32, events: *const Raw) -> cl_int {
    status(|| {
        require(count > 0, CL_INVALID_VALUE)?;
        for &event in list(events, count) {
            get::<Event>(event)?.0.wait();
        }
        Ok(())
    })
}
