//! An allocator for the many small, short-lived blocks of a request: a freed one is kept for the next
//! block of its size. Large blocks, such as Argon2's, go straight to the system's allocator.

#![allow(unsafe_code)]

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    ptr,
};

const STEP: usize = 64;
const ALIGN: usize = 8;

thread_local! {
    /// For each size in steps, a list of free blocks. Each begins with a pointer to the next.
    static FREE: [Cell<*mut u8>; 64] = const { [const { Cell::new(ptr::null_mut()) }; 64] };
}

struct Recycler;

#[global_allocator]
static ALLOCATOR: Recycler = Recycler;

fn with_list<T>(layout: Layout, work: impl FnOnce(&Cell<*mut u8>) -> T) -> Option<T> {
    let steps = layout.size().div_ceil(STEP);
    FREE.with(|lists| lists.get(steps).filter(|_| layout.align() <= ALIGN).map(work))
}

// SAFETY: a block on a list is at least one step long, aligned, and in use by nobody. It is only
// handed out for a layout that rounds to the same size as the one it was made for.
unsafe impl GlobalAlloc for Recycler {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let small = with_list(layout, |list| unsafe {
            if list.get().is_null() {
                let size = layout.size().next_multiple_of(STEP);
                return System.alloc(Layout::from_size_align_unchecked(size, ALIGN));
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
