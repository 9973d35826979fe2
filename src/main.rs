//! The `calacl` program.

fn main() -> std::process::ExitCode {
    calacl::main()
}
