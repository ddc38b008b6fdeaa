//! Another Rust static library, which uses the standard library's allocator, threads and unwinding.

/// Returns `number + 1`, by way of a panic on another thread.
#[unsafe(no_mangle)]
pub extern "C" fn neighbour_increment(number: u64) -> u64 {
    let thread = std::thread::spawn(move || -> () { std::panic::resume_unwind(Box::new(number + 1)) });
    *thread.join().unwrap_err().downcast().unwrap()
}
