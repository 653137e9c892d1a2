//! The component model's built-in functions, and the C interface by which wit-bindgen's imports tell
//! an executor what they wait for. A built-in that is given a wrong handle traps.

#![allow(unsafe_code)]

use std::{ffi::c_void, ptr};
use wasip3::http::types::Response;

/// A call, stream or future that the runtime has yet to finish.
pub(super) type Waitable = u32;
pub(super) type WaitableSet = u32;

pub(super) const NO_SET: WaitableSet = 0;
pub(super) const EVENT_NONE: u32 = 0;
pub(super) const EVENT_SUBTASK: u32 = 1;
pub(super) const EVENT_CANCEL: u32 = 6;
pub(super) const SUBTASK_RETURNED: u32 = 2;
pub(super) const EXIT: u32 = 0;

pub(super) fn wait_on(set: WaitableSet) -> u32 {
    2 | (set << 4)
}

// SAFETY: these are the canonical ABI's signatures. Only `poll_set` touches memory, and it writes the
// two words that its reference covers.
#[link(wasm_import_module = "$root")]
unsafe extern "C" {
    #[link_name = "[waitable-set-new]"]
    pub(super) safe fn new_set() -> WaitableSet;
    #[link_name = "[waitable-set-poll]"]
    safe fn poll_set(set: WaitableSet, found: &mut [u32; 2]) -> u32;
    #[link_name = "[waitable-join]"]
    pub(super) safe fn join(waitable: Waitable, set: WaitableSet);
    #[link_name = "[context-get-0]"]
    pub(super) safe fn context() -> usize;
    #[link_name = "[context-set-0]"]
    pub(super) safe fn set_context(value: usize);
}

// SAFETY: it takes nothing, and traps unless the caller has cancelled.
#[link(wasm_import_module = "[export]$root")]
unsafe extern "C" {
    #[link_name = "[task-cancel]"]
    pub(super) safe fn confirm_cancel();
}

// SAFETY: the signature is that of `wasi:http/handler@0.3.0`, which the linker checks.
#[link(wasm_import_module = "[export]wasi:http/handler@0.3.0")]
unsafe extern "C" {
    /// A flattened `result<response, error-code>`. Only an error fills the last six.
    #[link_name = "[task-return]handle"]
    fn task_return(failed: u32, response: u32, _: u32, _: u64, _: u32, _: u32, _: u32, _: u32);
}

pub(super) fn answer(response: Response) {
    // SAFETY: the `ok` case holds no pointer, and the handle is given away.
    unsafe { task_return(0, response.take_handle(), 0, 0, 0, 0, 0, 0) }
}

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub kind: u32,
    pub waitable: Waitable,
    pub code: u32,
}

pub(super) fn ready_event(set: WaitableSet) -> Option<Event> {
    let mut found = [0; 2];
    let kind = poll_set(set, &mut found);
    let [waitable, code] = found;
    (kind != EVENT_NONE).then_some(Event { kind, waitable, code })
}

/// How one of wit-bindgen's imports wants to hear of its event. It withdraws this before it is dropped.
pub(super) struct Callback {
    function: Notify,
    state: *mut c_void,
}

impl Callback {
    pub(super) fn call(self, code: u32) {
        // SAFETY: it has not been withdrawn, so `state` is alive, and it is called once.
        unsafe { (self.function)(self.state, code) }
    }
}

type Notify = unsafe extern "C" fn(*mut c_void, u32);
type Register = extern "C" fn(*mut c_void, Waitable, Notify, *mut c_void) -> *mut c_void;

/// Version 1 of wit-bindgen's `wasip3_task`.
#[repr(C)]
struct Executor {
    version: u32,
    state: *mut c_void,
    register: Register,
    unregister: extern "C" fn(*mut c_void, Waitable) -> *mut c_void,
}

// SAFETY: wit-bindgen defines it with this signature and this `Executor`, in the version that is pinned.
unsafe extern "C" {
    fn wasip3_task_set(executor: *mut Executor) -> *mut Executor;
}

/// Runs `work` with the imports reporting to this executor.
pub(super) fn as_executor<T>(work: impl FnOnce() -> T) -> T {
    reporting_to(register, work)
}

/// Imports that `work` polls are started, but wake nobody until they have been polled again.
pub(super) fn unheard(work: impl FnOnce()) {
    extern "C" fn ignore(_: *mut c_void, _: Waitable, _: Notify, _: *mut c_void) -> *mut c_void {
        ptr::null_mut()
    }
    reporting_to(ignore, work);
}

fn reporting_to<T>(register: Register, work: impl FnOnce() -> T) -> T {
    let mut executor = Executor { version: 1, state: ptr::null_mut(), register, unregister };
    // SAFETY: the pointer is taken back before `executor` goes, and a panic aborts.
    let outer = unsafe { wasip3_task_set(&raw mut executor) };
    let outcome = work();
    // SAFETY: this restores what was there.
    unsafe { wasip3_task_set(outer) };
    outcome
}

extern "C" fn register(
    _: *mut c_void,
    waitable: Waitable,
    function: Notify,
    state: *mut c_void,
) -> *mut c_void {
    state_of(super::watch(waitable, Callback { function, state }))
}

extern "C" fn unregister(_: *mut c_void, waitable: Waitable) -> *mut c_void {
    state_of(super::unwatch(waitable))
}

fn state_of(callback: Option<Callback>) -> *mut c_void {
    callback.map_or(ptr::null_mut(), |callback| callback.state)
}
