//! The `rprism` binary.

#[global_allocator]
static ALLOCATOR: rprism::cli::Allocator = rprism::cli::Allocator;

fn main() -> std::process::ExitCode {
    rprism::cli::main()
}
