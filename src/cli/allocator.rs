//! The binary's allocator: the system's, with huge pages, and a message when memory runs out.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;
use std::sync::Mutex;

use super::terminal::{self, Status};
use super::watchdog;

/// Set aside at the start, so that there is room to write the last report.
static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
const RESERVE_BYTES: usize = 4 << 20;

/// The global allocator that [`main`](super::main) is meant to run on.
///
/// Where the system's allocator would abort the process, this one reports how far the run got
/// and exits with status 3.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allocator;

// SAFETY: every request goes to `System` unchanged, and its answer comes back unchanged.
// `checked` never unwinds: it returns the block or ends the process.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract, which is the same.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the contract, which is the same.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the contract, which is the same.
        checked(unsafe { System.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the contract, which is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn checked(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        run_out();
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if size >= linux::LARGE_BYTES {
        linux::ask_for_huge_pages(block, size);
    }
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    let _ = size;
    block
}

pub(super) fn prepare() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    linux::tune();
    let room = Vec::with_capacity(RESERVE_BYTES);
    if let Ok(mut reserve) = RESERVE.lock() {
        *reserve = room;
    }
}

#[cold]
fn run_out() -> ! {
    static REPORTING: Mutex<()> = Mutex::new(());
    thread_local!(static IS_REPORTING: Cell<bool> = const { Cell::new(false) });
    if !IS_REPORTING.replace(true) {
        // Other threads that run out wait here, while this one ends the process.
        std::mem::forget(REPORTING.lock());
        drop(RESERVE.try_lock().map(|mut reserve| std::mem::take(&mut *reserve)));
        watchdog::stop_for_memory();
    }
    let _ = std::io::stderr().write_all(b"rprism: stopped at the limit of memory\n");
    terminal::exit(Status::Undecided.code().into())
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod linux {
    /// From this size on, a block is worth huge pages. A virtual machine often has to fetch a fresh
    /// one from its host, which costs a short run more than it saves.
    pub const LARGE_BYTES: usize = 128 << 20;
    const PAGE_BYTES: usize = 4096;

    pub fn tune() {
        let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(64));
        let parameters = [
            // A block with a mapping of its own grows without a copy, and goes back to the system
            // when it is freed. Left alone, glibc stops mapping after the first such free.
            (libc::M_MMAP_THRESHOLD, 1 << 20),
            // With an arena for each thread, no stage could reuse what the one before has freed.
            (libc::M_ARENA_MAX, cores as libc::c_int),
        ];
        for (parameter, value) in parameters {
            // SAFETY: it only sets a parameter of the allocator, before other threads exist.
            unsafe { libc::mallopt(parameter, value) };
        }
    }

    /// Spares most page faults, and most misses of the TLB in the state table.
    pub fn ask_for_huge_pages(block: *mut u8, size: usize) {
        let before = block.addr() % PAGE_BYTES;
        // SAFETY: the advice changes no contents, and a range that the kernel dislikes is refused.
        // It covers whole pages, so that the block stays one mapping, which `realloc` can move.
        unsafe {
            libc::madvise(block.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE)
        };
    }
}
