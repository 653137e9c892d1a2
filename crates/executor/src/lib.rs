//! Runs each request's futures, in place of wit-bindgen's executor. An entry of the runtime into
//! the instance costs more than checking a signature, and that executor takes two entries for each wait,
//! and one more after the answer. It also lets one request wake another only at a price that every wait pays.
//!
//! The runtime enters an instance for one request at a time, so a static can say which one is running.
//!
//! `abi` and `export` hold all of Curfew's `unsafe` code.

mod abi;
pub mod export;
mod together;

pub use together::together;

use abi::{Callback, Event, Waitable, WaitableSet};
use std::{
    cell::RefCell,
    mem,
    pin::Pin,
    sync::Arc,
    task::{Context, Wake, Waker},
};
use wasip3::wit_stream;

type Job = Pin<Box<dyn Future<Output = ()>>>;
type TaskId = usize;

/// One request, and whatever it leaves running after its answer. A later request takes it over.
struct Task {
    waker: Waker,
    jobs: Vec<Job>,
    set: WaitableSet,
    waiting: Vec<(Waitable, Callback)>,
    flag: bool,
    label: String,
}

/// Never borrowed while a job or a callback runs.
struct Tasks {
    all: Vec<Task>,
    free: Vec<TaskId>,
    woken: Vec<TaskId>,
    current: TaskId,
}

thread_local! {
    static TASKS: RefCell<Tasks> = const {
        RefCell::new(Tasks { all: Vec::new(), free: Vec::new(), woken: Vec::new(), current: 0 })
    };
}

impl Tasks {
    fn current(&mut self) -> &mut Task {
        self.all.get_mut(self.current).unwrap_or_else(|| std::process::abort())
    }

    fn claim(&mut self) -> TaskId {
        self.free.pop().unwrap_or_else(|| {
            let id = self.all.len();
            let waker = Arc::new(TaskWaker(id)).into();
            let (jobs, waiting) = (Vec::new(), Vec::new());
            self.all.push(Task {
                waker,
                jobs,
                set: abi::new_set(),
                waiting,
                flag: false,
                label: String::new(),
            });
            id
        })
    }

    fn wake(&mut self, id: TaskId) {
        if !self.woken.contains(&id) {
            self.woken.push(id);
        }
    }
}

impl Task {
    fn remove(&mut self, waitable: Waitable) -> Option<Callback> {
        let position = self.waiting.iter().position(|(watched, _)| *watched == waitable)?;
        Some(self.waiting.swap_remove(position).1)
    }

    fn ready_event(&mut self) -> Option<Event> {
        if self.waiting.is_empty() { None } else { abi::ready_event(self.set) }
    }
}

struct TaskWaker(TaskId);

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        TASKS.with_borrow_mut(|tasks| tasks.wake(self.0));
    }
}

fn with_current<T>(work: impl FnOnce(&mut Task) -> T) -> T {
    TASKS.with_borrow_mut(|tasks| work(tasks.current()))
}

fn switch_to(id: TaskId) {
    TASKS.with_borrow_mut(|tasks| tasks.current = id);
}

/// Runs `job` beside the current request, and on after its answer.
pub fn spawn(job: impl Future<Output = ()> + 'static) {
    TASKS.with_borrow_mut(|tasks| {
        tasks.current().jobs.push(Box::pin(job));
        tasks.wake(tasks.current);
    });
}

/// Sets or clears the one flag that the current request has. It starts cleared.
pub fn set_flag(flag: bool) {
    with_current(|task| task.flag = flag);
}

pub fn flag() -> bool {
    with_current(|task| task.flag)
}

/// Names the current request, for the log.
pub fn set_label(label: &str) {
    with_current(|task| label.clone_into(&mut task.label));
}

pub fn label() -> String {
    with_current(|task| task.label.clone())
}

/// Like `resume`, this returns what the runtime should do next.
fn start(job: impl Future<Output = ()> + 'static) -> u32 {
    let id = TASKS.with_borrow_mut(Tasks::claim);
    abi::set_context(id);
    switch_to(id);
    with_current(|task| task.flag = false);
    abi::as_executor(|| {
        while deliver_ready() {}
        spawn(job);
        poll_woken(id);
        end_entry(id)
    })
}

fn resume(event: Event) -> u32 {
    let id = abi::context();
    switch_to(id);
    abi::as_executor(|| {
        match event.kind {
            abi::EVENT_CANCEL => drop(take_jobs()),
            _ => deliver(event),
        }
        poll_woken(id);
        // What it waits for next may have ended already, and polling is cheaper than another entry.
        while with_current(|task| !task.jobs.is_empty()) && deliver_ready() {
            poll_woken(id);
        }
        end_entry(id)
    })
}

fn poll_woken(id: TaskId) {
    while let Some(woken) = TASKS.with_borrow_mut(|tasks| tasks.woken.pop()) {
        if woken == id {
            poll(take_jobs());
        } else {
            switch_to(woken);
            ring();
            switch_to(id);
        }
    }
}

fn end_entry(id: TaskId) -> u32 {
    TASKS.with_borrow_mut(|tasks| {
        if !tasks.current().jobs.is_empty() {
            return abi::wait_on(tasks.current().set);
        }
        // It may still wait to hear that its trailers were read. The next request tidies that up.
        tasks.free.push(id);
        abi::EXIT
    })
}

fn take_jobs() -> Vec<Job> {
    with_current(|task| mem::take(&mut task.jobs))
}

/// Gives the unfinished jobs back to the current task.
fn poll(mut jobs: Vec<Job>) {
    let waker = with_current(|task| task.waker.clone());
    jobs.retain_mut(|job| job.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    with_current(|task| {
        jobs.append(&mut task.jobs);
        task.jobs = jobs;
    });
}

/// Only an event makes the runtime resume a task, so it is set to read a stream that then closes.
fn ring() {
    if with_current(|task| task.jobs.is_empty()) {
        return;
    }
    let (writer, mut reader) = wit_stream::new::<u8>();
    poll(vec![Box::pin(async move { _ = reader.next().await })]);
    drop(writer);
}

fn deliver_ready() -> bool {
    with_current(Task::ready_event).map(deliver).is_some()
}

fn deliver(Event { kind, waitable, code }: Event) {
    // A call that is still under way may yet be cancelled, which it cannot be inside a set. And a stream
    // that stayed in would report its other end closing, even while nobody is waiting for it.
    if kind != abi::EVENT_SUBTASK || code != abi::SUBTASK_RETURNED {
        abi::join(waitable, abi::NO_SET);
    }
    let callback = with_current(|task| task.remove(waitable));
    callback.unwrap_or_else(|| std::process::abort()).call(code);
}

/// Returns the callback that this one replaces.
fn watch(waitable: Waitable, callback: Callback) -> Option<Callback> {
    with_current(|task| {
        let replaced = task.remove(waitable);
        if replaced.is_none() {
            abi::join(waitable, task.set);
        }
        task.waiting.push((waitable, callback));
        replaced
    })
}

fn unwatch(waitable: Waitable) -> Option<Callback> {
    abi::join(waitable, abi::NO_SET);
    with_current(|task| task.remove(waitable))
}
