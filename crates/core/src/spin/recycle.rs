//! An allocator for the many small, short-lived blocks of a request. They are cut side by side, so that
//! a request touches few cache lines, and a freed one is kept for the next block of its size. Large
//! blocks, such as Argon2's, go straight to the system's allocator.

#![allow(unsafe_code)]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    ptr,
};

const STEP: usize = 16;
const SIZES: usize = 256;
const SHEET: Layout = Layout::new::<[Step; 4 * SIZES]>();

#[repr(align(16))]
struct Step(#[expect(dead_code)] [u8; STEP]);

thread_local! {
    /// For each size in steps, a list of free blocks. Each begins with a pointer to the next.
    static FREE: [Cell<*mut u8>; SIZES] = const { [const { Cell::new(ptr::null_mut()) }; SIZES] };
    /// What is left of the latest sheet: its start, and its size.
    static UNCUT: Cell<(*mut u8, usize)> = const { Cell::new((ptr::null_mut(), 0)) };
}

struct Recycler;

#[global_allocator]
static ALLOCATOR: Recycler = Recycler;

fn with_list<T>(layout: Layout, work: impl FnOnce(&Cell<*mut u8>) -> T) -> Option<T> {
    let steps = layout.size().div_ceil(STEP);
    FREE.with(|lists| lists.get(steps).filter(|_| layout.align() <= STEP).map(work))
}

/// `size` is a number of whole steps, and smaller than a sheet. Null if there is no memory.
#[cold]
fn cut(size: usize) -> *mut u8 {
    let (mut start, mut left) = UNCUT.get();
    if left < size {
        // SAFETY: a sheet is not empty.
        (start, left) = (unsafe { System.alloc(SHEET) }, SHEET.size());
    }
    if !start.is_null() {
        UNCUT.set((start.wrapping_add(size), left - size));
    }
    start
}

// SAFETY: a block on a list is at least one step long, aligned to a step, and in use by nobody. It is
// only handed out for a layout that rounds to the same size as the one it was cut for.
unsafe impl GlobalAlloc for Recycler {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let small = with_list(layout, |list| unsafe {
            if list.get().is_null() {
                return cut(layout.size().next_multiple_of(STEP));
            }
            list.replace(list.get().cast::<*mut u8>().read())
        });
        small.unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        with_list(layout, |list| unsafe { block.cast::<*mut u8>().write(list.replace(block)) })
            .unwrap_or_else(|| unsafe { System.dealloc(block, layout) });
    }
}
