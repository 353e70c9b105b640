//! Command queues. Each is a thread that runs its commands in order, so that two queues overlap.

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use opencl_sys::*;

use crate::context::Context;
use crate::event::Event;
use crate::handle::{self, Object, Outcome, Raw, created, get, require, status};
use crate::platform::{Device, check_present};

pub struct Queue(Sender<Box<dyn FnOnce() + Send>>);

impl Object for Queue {
    const INVALID: cl_int = CL_INVALID_COMMAND_QUEUE;
}

pub unsafe extern "C" fn create(
    context: Raw,
    device: Raw,
    properties: u64,
    code: *mut cl_int,
) -> Raw {
    created(code, || {
        get::<Context>(context)?;
        get::<Device>(device)?;
        require(properties == 0, CL_INVALID_QUEUE_PROPERTIES)?;
        let (sender, commands) = channel::<Box<dyn FnOnce() + Send>>();
        std::thread::spawn(move || commands.into_iter().for_each(|command| command()));
        Ok(Queue(sender))
    })
}

/// Runs `command` after the queue's earlier ones and the events in `after`.
///
/// SAFETY: the handles must be as [`get`] asks, and `event_out` be null or writable.
pub unsafe fn enqueue(
    queue: Raw,
    blocking: bool,
    after: &[Raw],
    event_out: *mut Raw,
    command: impl FnOnce() -> Outcome<()> + Send + 'static,
) -> Outcome<()> {
    let queue = get::<Queue>(queue)?;
    check_present()?;
    let after: Vec<_> = after.iter().map(|&event| get::<Event>(event)).collect::<Outcome<_>>()?;
    let event = handle::new(Event::default());
    let ended = event.clone();
    let run = move || {
        let waited = after.iter().try_for_each(|event| *event.0.wait());
        let outcome = waited.and(check_present()).and_then(|()| command());
        ended.0.get_or_init(|| outcome);
    };
    queue.0.send(Box::new(run)).map_err(|_| CL_OUT_OF_RESOURCES)?;
    if blocking {
        (*event.0.wait())?;
    }
    if !event_out.is_null() {
        event_out.write(Arc::into_raw(event).cast_mut().cast());
    }
    Ok(())
}

pub unsafe extern "C" fn flush(queue: Raw) -> cl_int {
    status(|| get::<Queue>(queue).map(drop))
}

pub unsafe extern "C" fn finish(queue: Raw) -> cl_int {
    status(|| enqueue(queue, true, &[], std::ptr::null_mut(), || Ok(())))
}
